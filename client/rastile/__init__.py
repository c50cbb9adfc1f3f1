"""Rastile: a fast, exact Vulkan-style rasterizer for machines without a GPU."""

import sys as _sys

if _sys.platform == "win32":  # before the imports below, which would fail on `fcntl`
    raise ImportError(
        "Rastile needs Linux. On Windows, install WSL2 with `wsl --install`, and then install and "
        "run Rastile inside it.",
        name=__name__,
    )

from rastile_proto import __version__
from rastile_proto.enums import (
    BlendFactor,
    BlendOp,
    BorderColor,
    CommandBufferLevel,
    CompareOp,
    ConservativeRasterizationMode,
    CullMode,
    Filter,
    FrontFace,
    LineRasterizationMode,
    LogicOp,
    PolygonMode,
    PrimitiveTopology,
    ProvokingVertexMode,
    QueryType,
    SamplerAddressMode,
    SamplerMipmapMode,
    ShadeModel,
    StencilFace,
    StencilOp,
    TessellationDomainOrigin,
    VertexInputRate,
)
from rastile_proto.errors import Error, LimitError, ShaderError, ValidationError
from rastile_proto.limits import Limits

from . import _pickles
from ._commands.command_buffer import CommandBuffer
from ._commands.pipeline import Pipeline
from ._connect import connect
from ._dataset.dataset import render_dataset
from ._device import Device
from ._rendering.frame import Frame
from ._rendering.options import RenderOptions
from ._resources.buffer import Buffer
from ._resources.framebuffer import Framebuffer
from ._resources.image import Image, Sampler
from ._resources.query_pool import QueryPool
from ._resources.shader import Shader
from ._scene.camera import Camera
from ._scene.file_cameras import load_cameras
from ._scene.files import load_mesh
from ._scene.lights import AmbientLight, DirectionalLight, PointLight, SpotLight
from ._scene.material import Material
from ._scene.mesh import Mesh
from ._scene.sample import sample_mesh
from ._scene.textures import TextureMapping
from ._transport.status import ClientStatus, Status, WorkerStatus

__all__ = [
    "AmbientLight",
    "BlendFactor",
    "BlendOp",
    "BorderColor",
    "Buffer",
    "Camera",
    "ClientStatus",
    "CommandBuffer",
    "CommandBufferLevel",
    "CompareOp",
    "ConservativeRasterizationMode",
    "CullMode",
    "Device",
    "DirectionalLight",
    "Error",
    "Filter",
    "Frame",
    "Framebuffer",
    "FrontFace",
    "Image",
    "LimitError",
    "Limits",
    "LineRasterizationMode",
    "LogicOp",
    "Material",
    "Mesh",
    "Pipeline",
    "PointLight",
    "PolygonMode",
    "PrimitiveTopology",
    "ProvokingVertexMode",
    "QueryPool",
    "QueryType",
    "RenderOptions",
    "Sampler",
    "SamplerAddressMode",
    "SamplerMipmapMode",
    "ShadeModel",
    "Shader",
    "ShaderError",
    "SpotLight",
    "Status",
    "StencilFace",
    "StencilOp",
    "TessellationDomainOrigin",
    "TextureMapping",
    "ValidationError",
    "VertexInputRate",
    "WorkerStatus",
    "__version__",
    "connect",
    "load_cameras",
    "load_mesh",
    "render_dataset",
    "sample_mesh",
]

_pickles.name_after_package(globals()[name] for name in __all__)
_pickles.register_released_modules()
