from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class WorkerRequest(_message.Message):
    __slots__ = ("unmap_segments", "unload_kernels", "map_segments", "load_kernels", "scene", "tile_kernel", "rewrite_tile", "rewrite_thread")
    class Kernel(_message.Message):
        __slots__ = ("number", "name", "code")
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        CODE_FIELD_NUMBER: _ClassVar[int]
        number: int
        name: str
        code: bytes
        def __init__(self, number: _Optional[int] = ..., name: _Optional[str] = ..., code: _Optional[bytes] = ...) -> None: ...
    UNMAP_SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    UNLOAD_KERNELS_FIELD_NUMBER: _ClassVar[int]
    MAP_SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    LOAD_KERNELS_FIELD_NUMBER: _ClassVar[int]
    SCENE_FIELD_NUMBER: _ClassVar[int]
    TILE_KERNEL_FIELD_NUMBER: _ClassVar[int]
    REWRITE_TILE_FIELD_NUMBER: _ClassVar[int]
    REWRITE_THREAD_FIELD_NUMBER: _ClassVar[int]
    unmap_segments: _containers.RepeatedScalarFieldContainer[int]
    unload_kernels: _containers.RepeatedScalarFieldContainer[int]
    map_segments: _containers.RepeatedScalarFieldContainer[int]
    load_kernels: _containers.RepeatedCompositeFieldContainer[WorkerRequest.Kernel]
    scene: int
    tile_kernel: int
    rewrite_tile: int
    rewrite_thread: int
    def __init__(self, unmap_segments: _Optional[_Iterable[int]] = ..., unload_kernels: _Optional[_Iterable[int]] = ..., map_segments: _Optional[_Iterable[int]] = ..., load_kernels: _Optional[_Iterable[_Union[WorkerRequest.Kernel, _Mapping]]] = ..., scene: _Optional[int] = ..., tile_kernel: _Optional[int] = ..., rewrite_tile: _Optional[int] = ..., rewrite_thread: _Optional[int] = ...) -> None: ...

class WorkerReply(_message.Message):
    __slots__ = ("scene", "start_ns", "end_ns")
    SCENE_FIELD_NUMBER: _ClassVar[int]
    START_NS_FIELD_NUMBER: _ClassVar[int]
    END_NS_FIELD_NUMBER: _ClassVar[int]
    scene: int
    start_ns: int
    end_ns: int
    def __init__(self, scene: _Optional[int] = ..., start_ns: _Optional[int] = ..., end_ns: _Optional[int] = ...) -> None: ...
