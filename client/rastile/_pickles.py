"""The module names in pickles, which users store and so must not depend on the package's layout."""

import sys
from collections.abc import Iterable
from types import ModuleType

from rastile_proto.errors import Error, ShaderError

from ._commands.command_buffer import CommandBuffer
from ._commands.pipeline import Pipeline
from ._dataset.dataset import render_dataset
from ._device import Device
from ._resources.buffer import Buffer
from ._resources.framebuffer import Framebuffer
from ._resources.image import Image, Sampler
from ._resources.query_pool import QueryPool
from ._resources.resource import Resource
from ._resources.shader import Shader
from ._scene.camera import Camera
from ._scene.files import load_mesh
from ._scene.material import Material
from ._scene.mesh import Mesh
from ._scene.sample import sample_mesh
from ._transport.status import ClientStatus, Status, WorkerStatus

_RELEASED_MODULES: dict[str, dict[str, object]] = {
    "_batch": {},
    "_batch.dataset": {"render_dataset": render_dataset},
    "_batch.files": {"Unwritable": Error},
    "_buffer": {"Buffer": Buffer},
    "_camera": {"Camera": Camera},
    "_command_buffer": {"CommandBuffer": CommandBuffer},
    "_framebuffer": {"Framebuffer": Framebuffer},
    "_image": {"Image": Image, "Sampler": Sampler},
    "_mesh": {"Material": Material, "Mesh": Mesh},
    "_meshfiles": {"load_mesh": load_mesh},
    "_pipeline": {"Pipeline": Pipeline},
    "_query_pool": {"QueryPool": QueryPool},
    "_sample": {"sample_mesh": sample_mesh},
    "_shader": {"Shader": Shader},
    "_status": {"ClientStatus": ClientStatus, "Status": Status, "WorkerStatus": WorkerStatus},
    "_toolchain": {"MissingTool": ShaderError},
}
"""Modules that released pickles name, and that have no file. A private error loads as its base."""


def register_released_modules() -> None:
    """Make those modules importable.

    `pickle` imports a module's package first, and then finds the module in `sys.modules`.
    """
    for name, contents in _RELEASED_MODULES.items():
        module = ModuleType(f"rastile.{name}")
        vars(module).update(contents)
        sys.modules[module.__name__] = module


def name_after_package(public: Iterable[object]) -> None:
    """Make pickles name these classes and functions as `rastile.NAME`.

    `typing.get_type_hints` then looks for a class's string annotations in `rastile` too, so its
    module must not postpone them. `inspect.getsource` does not find such a class, so those whose
    objects belong to a connection, and cannot be pickled, are left alone.
    """
    for thing in public:
        is_connected = isinstance(thing, type) and issubclass(
            thing, (Device, CommandBuffer, Resource)
        )
        if callable(thing) and not is_connected:
            thing.__module__ = "rastile"
