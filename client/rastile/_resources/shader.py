"""Users' shaders."""

from __future__ import annotations

import struct
from collections.abc import Mapping

import numpy as np

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.stages import STAGES, no_such_stage
from rastile_proto.errors import ShaderError, ValidationError

from .resource import Resource, Session, whole_number


class Shader(Resource):
    """A checked SPIR-V module with its entry point and constants, from `Device.create_shader`."""

    def __init__(
        self,
        session: Session,
        code: bytes | str,
        stage: str | None,
        entry_point: str,
        specialization: Mapping[int, float] | None,
    ) -> None:
        super().__init__(session)
        if stage not in STAGES and (stage is not None or isinstance(code, str)):
            raise ValidationError(no_such_stage(stage))
        if isinstance(code, str):
            from .toolchain import compile_glsl

            code = compile_glsl(code, str(stage))
        try:
            spirv = memoryview(code).tobytes()
        except TypeError:
            raise ShaderError(
                f"code is a {type(code).__name__}; use SPIR-V bytes or GLSL text"
            ) from None
        request = pb.CreateShader(
            shader=self._number, spirv=spirv, stage=stage, entry_point=str(entry_point)
        )
        for number, value in (specialization or {}).items():
            request.specialization[whole_number("a constant's ID", number)] = _bits(number, value)
        session.connection.call(pb.Request(create_shader=request))


def _bits(number: int, value: object) -> int:
    """The 32 bits of a specialization constant, as an unsigned number."""
    if isinstance(value, float | np.floating):
        with np.errstate(over="ignore"):
            return int(struct.unpack("I", np.float32(value).tobytes())[0])
    value = int(value) if isinstance(value, np.bool_) else value
    return whole_number(f"constant {number}", value, -(2**31)) % 2**32
