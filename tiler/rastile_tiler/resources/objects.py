"""A client's buffers, shaders and query pools."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rastile_jit.interface import Interface, ShaderKey
from rastile_proto import enums
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.stages import AMPLIFICATION_STATISTICS, STATISTICS
from rastile_proto.errors import ValidationError
from rastile_proto.limits import MAX_QUERIES
from rastile_tiler.memory.storage import Storage


class Buffer:
    """A buffer, whose contents are its latest storage."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage  # a write replaces it, so earlier submissions keep the old one


@dataclass(slots=True)
class BufferRange:
    """Some bytes of a buffer."""

    buffer: Buffer
    start: int
    size: int

    @property
    def far_pointer(self) -> int:
        return self.buffer.storage.far_pointer + self.start


class Shader(NamedTuple):
    """A shader that has been checked."""

    key: ShaderKey
    interface: Interface


class Shaders(NamedTuple):
    """The shader of each stage, in the order of `STAGES`."""

    vertex: Shader | None = None
    fragment: Shader | None = None
    geometry: Shader | None = None
    control: Shader | None = None
    evaluation: Shader | None = None


class QueryPool:
    """The counters of some queries of one type."""

    def __init__(self, request: pb.CreateQueryPool) -> None:
        if request.query_type >= len(enums.QueryType):
            raise ValidationError(f"query_type is {request.query_type}; use 0 or 1")
        if not 1 <= request.query_count <= MAX_QUERIES:
            raise ValidationError(f"query_count is {request.query_count}; use 1 to {MAX_QUERIES}")
        self.type = list(enums.QueryType)[request.query_type]
        counters = 1 if self.type == "occlusion" else len(STATISTICS + AMPLIFICATION_STATISTICS)
        self.counters = np.zeros((request.query_count, counters), np.uint64)
