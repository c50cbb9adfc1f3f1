"""Pipelines: state that is fixed in advance."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from rastile._resources.resource import Resource, Session
from rastile._resources.shader import Shader
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import SET_VERTEX_INPUT
from rastile_proto.api.operands import Command
from rastile_proto.api.state import STATES, as_static
from rastile_proto.errors import ValidationError

from .binding_commands import BindingCommands

_SETTERS: dict[str, Command] = {**STATES, "vertex_input": SET_VERTEX_INPUT}
# Vulkan does not look at these, whatever they hold, in a pipeline whose switch for them stays off.
_IGNORED_WHILE_OFF = {
    "line_stipple": "line_stipple_enable",
    "depth_bounds": "depth_bounds_test_enable",
}


class Pipeline(Resource):
    """Static state and shaders, from `Device.create_pipeline`."""

    def __init__(
        self,
        session: Session,
        dynamic: Iterable[str],
        shaders: Mapping[str, Shader | None],
        state: dict[str, Any],
    ) -> None:
        super().__init__(session)
        if isinstance(dynamic, str) or not isinstance(dynamic, Iterable):
            raise ValidationError(f"dynamic is {dynamic!r}; use a list of keys")
        dynamic = list(dynamic)
        request = pb.CreatePipeline(pipeline=self._number)
        request.dynamic_state.extend(_setter(key).opcode for key in dynamic)  # type: ignore[misc]
        for key, switch in _IGNORED_WHILE_OFF.items():
            if not state.get(switch) and switch not in dynamic:
                state.pop(key, None)
        static = _StaticState(session, secondary=False)
        static.bind_shaders(**shaders)
        for key, value in state.items():
            if key not in dynamic:
                static.set(key, value)
        assert static._recording
        static._recording.write_to(request.static_state)
        session.connection.call(pb.Request(create_pipeline=request))


class _StaticState(BindingCommands):
    """A recorder of a pipeline's static state, which is checked and sent as commands."""

    def set(self, key: str, value: Any) -> None:
        setter = getattr(self, _setter(key).name)
        parameters = inspect.signature(setter).parameters.values()
        signature = inspect.Signature([p for p in parameters if p.kind != p.KEYWORD_ONLY])
        if len(signature.parameters) == 1:
            calls: list[Any] = [(value,)]
        elif key.startswith("stencil") and isinstance(value, list):  # a call for each face
            calls = value
        else:
            calls = [value]
        for arguments in calls:
            try:
                signature.bind(*arguments)
            except TypeError:
                wanted = ", ".join(signature.parameters)
                raise ValidationError(f"{key} is {arguments!r}; use ({wanted})") from None
            setter(*arguments)

    def _locate(self, error: ValidationError, command: Command) -> ValidationError:
        key = command.name.removeprefix("set_")
        return as_static(ValidationError(f"{key}: {error.message}", error.vuid))


def _setter(key: str) -> Command:
    """The command that sets the state that a pipeline calls `key`."""
    if key == "primitive_restart_index":
        raise ValidationError("the restart index is never a pipeline's state; set it under any")
    if not isinstance(key, str) or key not in _SETTERS:
        nearest = difflib.get_close_matches(str(key), _SETTERS, 3, 0.4) or _SETTERS
        raise ValidationError(f"{key!r} is no state; the nearest are {', '.join(nearest)}")
    return _SETTERS[key]
