from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Opcode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OPCODE_INVALID: _ClassVar[Opcode]
    BEGIN_RENDERING: _ClassVar[Opcode]
    LOAD_CLEAR: _ClassVar[Opcode]
    END_RENDERING: _ClassVar[Opcode]
    CLEAR_ATTACHMENTS: _ClassVar[Opcode]
    EXECUTE_COMMANDS: _ClassVar[Opcode]
    BEGIN_CONDITIONAL_RENDERING: _ClassVar[Opcode]
    END_CONDITIONAL_RENDERING: _ClassVar[Opcode]
    BEGIN_QUERY: _ClassVar[Opcode]
    END_QUERY: _ClassVar[Opcode]
    RESET_QUERY_POOL: _ClassVar[Opcode]
    DRAW: _ClassVar[Opcode]
    DRAW_INDEXED: _ClassVar[Opcode]
    DRAW_MULTI_INDEXED: _ClassVar[Opcode]
    DRAW_INDIRECT: _ClassVar[Opcode]
    DRAW_INDEXED_INDIRECT: _ClassVar[Opcode]
    DRAW_INDIRECT_COUNT: _ClassVar[Opcode]
    DRAW_INDEXED_INDIRECT_COUNT: _ClassVar[Opcode]
    DRAW_MULTI: _ClassVar[Opcode]
    BIND_PIPELINE: _ClassVar[Opcode]
    BIND_SHADERS: _ClassVar[Opcode]
    BIND_INDEX_BUFFER: _ClassVar[Opcode]
    BIND_VERTEX_BUFFERS: _ClassVar[Opcode]
    SET_VERTEX_INPUT: _ClassVar[Opcode]
    VERTEX_BINDING: _ClassVar[Opcode]
    VERTEX_ATTRIBUTE: _ClassVar[Opcode]
    PUSH_CONSTANTS: _ClassVar[Opcode]
    PUSH_BUFFER_DESCRIPTOR: _ClassVar[Opcode]
    PUSH_IMAGE_DESCRIPTOR: _ClassVar[Opcode]
    BIND_AMPLIFYING_SHADERS: _ClassVar[Opcode]
    SET_PRIMITIVE_TOPOLOGY: _ClassVar[Opcode]
    SET_PRIMITIVE_RESTART_ENABLE: _ClassVar[Opcode]
    SET_PRIMITIVE_RESTART_INDEX: _ClassVar[Opcode]
    SET_PROVOKING_VERTEX_MODE: _ClassVar[Opcode]
    SET_VIEWPORT: _ClassVar[Opcode]
    SET_SCISSOR: _ClassVar[Opcode]
    SET_RASTERIZER_DISCARD_ENABLE: _ClassVar[Opcode]
    SET_CULL_MODE: _ClassVar[Opcode]
    SET_FRONT_FACE: _ClassVar[Opcode]
    SET_POLYGON_MODE: _ClassVar[Opcode]
    SET_LINE_WIDTH: _ClassVar[Opcode]
    SET_LINE_RASTERIZATION_MODE: _ClassVar[Opcode]
    SET_LINE_STIPPLE_ENABLE: _ClassVar[Opcode]
    SET_LINE_STIPPLE: _ClassVar[Opcode]
    SET_CONSERVATIVE_RASTERIZATION_MODE: _ClassVar[Opcode]
    SET_EXTRA_PRIMITIVE_OVERESTIMATION_SIZE: _ClassVar[Opcode]
    SET_SAMPLE_MASK: _ClassVar[Opcode]
    SET_ALPHA_TO_COVERAGE_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_TEST_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_WRITE_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_COMPARE_OP: _ClassVar[Opcode]
    SET_DEPTH_BIAS_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_BIAS: _ClassVar[Opcode]
    SET_DEPTH_CLAMP_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_CLIP_NEGATIVE_ONE_TO_ONE: _ClassVar[Opcode]
    SET_STENCIL_TEST_ENABLE: _ClassVar[Opcode]
    SET_STENCIL_OP: _ClassVar[Opcode]
    SET_STENCIL_COMPARE_MASK: _ClassVar[Opcode]
    SET_STENCIL_WRITE_MASK: _ClassVar[Opcode]
    SET_STENCIL_REFERENCE: _ClassVar[Opcode]
    SET_COLOR_BLEND_ENABLE: _ClassVar[Opcode]
    SET_COLOR_BLEND_EQUATION: _ClassVar[Opcode]
    SET_COLOR_WRITE_MASK: _ClassVar[Opcode]
    SET_BLEND_CONSTANTS: _ClassVar[Opcode]
    SET_PATCH_CONTROL_POINTS: _ClassVar[Opcode]
    SET_TESSELLATION_DOMAIN_ORIGIN: _ClassVar[Opcode]
    SET_VIEWPORT_WITH_COUNT: _ClassVar[Opcode]
    SET_SCISSOR_WITH_COUNT: _ClassVar[Opcode]
    SET_LOGIC_OP_ENABLE: _ClassVar[Opcode]
    SET_LOGIC_OP: _ClassVar[Opcode]
    SET_DEPTH_BOUNDS_TEST_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_BOUNDS: _ClassVar[Opcode]
    SET_COLOR_WRITE_ENABLE: _ClassVar[Opcode]
    SET_ALPHA_TO_ONE_ENABLE: _ClassVar[Opcode]
    SET_DEPTH_CLIP_ENABLE: _ClassVar[Opcode]
    SET_LAYER: _ClassVar[Opcode]
    SET_BACK_FACE_DEPTH_BIAS: _ClassVar[Opcode]
    SET_TRANSFORM: _ClassVar[Opcode]
    SET_COLOR: _ClassVar[Opcode]
    SET_OBJECT_ID: _ClassVar[Opcode]
    SET_SHADE_MODEL: _ClassVar[Opcode]
    SET_POINT_SIZE: _ClassVar[Opcode]
OPCODE_INVALID: Opcode
BEGIN_RENDERING: Opcode
LOAD_CLEAR: Opcode
END_RENDERING: Opcode
CLEAR_ATTACHMENTS: Opcode
EXECUTE_COMMANDS: Opcode
BEGIN_CONDITIONAL_RENDERING: Opcode
END_CONDITIONAL_RENDERING: Opcode
BEGIN_QUERY: Opcode
END_QUERY: Opcode
RESET_QUERY_POOL: Opcode
DRAW: Opcode
DRAW_INDEXED: Opcode
DRAW_MULTI_INDEXED: Opcode
DRAW_INDIRECT: Opcode
DRAW_INDEXED_INDIRECT: Opcode
DRAW_INDIRECT_COUNT: Opcode
DRAW_INDEXED_INDIRECT_COUNT: Opcode
DRAW_MULTI: Opcode
BIND_PIPELINE: Opcode
BIND_SHADERS: Opcode
BIND_INDEX_BUFFER: Opcode
BIND_VERTEX_BUFFERS: Opcode
SET_VERTEX_INPUT: Opcode
VERTEX_BINDING: Opcode
VERTEX_ATTRIBUTE: Opcode
PUSH_CONSTANTS: Opcode
PUSH_BUFFER_DESCRIPTOR: Opcode
PUSH_IMAGE_DESCRIPTOR: Opcode
BIND_AMPLIFYING_SHADERS: Opcode
SET_PRIMITIVE_TOPOLOGY: Opcode
SET_PRIMITIVE_RESTART_ENABLE: Opcode
SET_PRIMITIVE_RESTART_INDEX: Opcode
SET_PROVOKING_VERTEX_MODE: Opcode
SET_VIEWPORT: Opcode
SET_SCISSOR: Opcode
SET_RASTERIZER_DISCARD_ENABLE: Opcode
SET_CULL_MODE: Opcode
SET_FRONT_FACE: Opcode
SET_POLYGON_MODE: Opcode
SET_LINE_WIDTH: Opcode
SET_LINE_RASTERIZATION_MODE: Opcode
SET_LINE_STIPPLE_ENABLE: Opcode
SET_LINE_STIPPLE: Opcode
SET_CONSERVATIVE_RASTERIZATION_MODE: Opcode
SET_EXTRA_PRIMITIVE_OVERESTIMATION_SIZE: Opcode
SET_SAMPLE_MASK: Opcode
SET_ALPHA_TO_COVERAGE_ENABLE: Opcode
SET_DEPTH_TEST_ENABLE: Opcode
SET_DEPTH_WRITE_ENABLE: Opcode
SET_DEPTH_COMPARE_OP: Opcode
SET_DEPTH_BIAS_ENABLE: Opcode
SET_DEPTH_BIAS: Opcode
SET_DEPTH_CLAMP_ENABLE: Opcode
SET_DEPTH_CLIP_NEGATIVE_ONE_TO_ONE: Opcode
SET_STENCIL_TEST_ENABLE: Opcode
SET_STENCIL_OP: Opcode
SET_STENCIL_COMPARE_MASK: Opcode
SET_STENCIL_WRITE_MASK: Opcode
SET_STENCIL_REFERENCE: Opcode
SET_COLOR_BLEND_ENABLE: Opcode
SET_COLOR_BLEND_EQUATION: Opcode
SET_COLOR_WRITE_MASK: Opcode
SET_BLEND_CONSTANTS: Opcode
SET_PATCH_CONTROL_POINTS: Opcode
SET_TESSELLATION_DOMAIN_ORIGIN: Opcode
SET_VIEWPORT_WITH_COUNT: Opcode
SET_SCISSOR_WITH_COUNT: Opcode
SET_LOGIC_OP_ENABLE: Opcode
SET_LOGIC_OP: Opcode
SET_DEPTH_BOUNDS_TEST_ENABLE: Opcode
SET_DEPTH_BOUNDS: Opcode
SET_COLOR_WRITE_ENABLE: Opcode
SET_ALPHA_TO_ONE_ENABLE: Opcode
SET_DEPTH_CLIP_ENABLE: Opcode
SET_LAYER: Opcode
SET_BACK_FACE_DEPTH_BIAS: Opcode
SET_TRANSFORM: Opcode
SET_COLOR: Opcode
SET_OBJECT_ID: Opcode
SET_SHADE_MODEL: Opcode
SET_POINT_SIZE: Opcode

class Request(_message.Message):
    __slots__ = ("id", "destroy", "hello", "goodbye", "get_status", "write_buffer", "create_framebuffer", "read_framebuffer", "create_image", "create_sampler", "create_shader", "create_pipeline", "create_query_pool", "read_query_pool", "submit", "open_fence", "parts")
    ID_FIELD_NUMBER: _ClassVar[int]
    DESTROY_FIELD_NUMBER: _ClassVar[int]
    HELLO_FIELD_NUMBER: _ClassVar[int]
    GOODBYE_FIELD_NUMBER: _ClassVar[int]
    GET_STATUS_FIELD_NUMBER: _ClassVar[int]
    WRITE_BUFFER_FIELD_NUMBER: _ClassVar[int]
    CREATE_FRAMEBUFFER_FIELD_NUMBER: _ClassVar[int]
    READ_FRAMEBUFFER_FIELD_NUMBER: _ClassVar[int]
    CREATE_IMAGE_FIELD_NUMBER: _ClassVar[int]
    CREATE_SAMPLER_FIELD_NUMBER: _ClassVar[int]
    CREATE_SHADER_FIELD_NUMBER: _ClassVar[int]
    CREATE_PIPELINE_FIELD_NUMBER: _ClassVar[int]
    CREATE_QUERY_POOL_FIELD_NUMBER: _ClassVar[int]
    READ_QUERY_POOL_FIELD_NUMBER: _ClassVar[int]
    SUBMIT_FIELD_NUMBER: _ClassVar[int]
    OPEN_FENCE_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    id: int
    destroy: _containers.RepeatedScalarFieldContainer[int]
    hello: Hello
    goodbye: Goodbye
    get_status: GetStatus
    write_buffer: WriteBuffer
    create_framebuffer: CreateFramebuffer
    read_framebuffer: ReadFramebuffer
    create_image: CreateImage
    create_sampler: CreateSampler
    create_shader: CreateShader
    create_pipeline: CreatePipeline
    create_query_pool: CreateQueryPool
    read_query_pool: ReadQueryPool
    submit: Submit
    open_fence: OpenFence
    parts: int
    def __init__(self, id: _Optional[int] = ..., destroy: _Optional[_Iterable[int]] = ..., hello: _Optional[_Union[Hello, _Mapping]] = ..., goodbye: _Optional[_Union[Goodbye, _Mapping]] = ..., get_status: _Optional[_Union[GetStatus, _Mapping]] = ..., write_buffer: _Optional[_Union[WriteBuffer, _Mapping]] = ..., create_framebuffer: _Optional[_Union[CreateFramebuffer, _Mapping]] = ..., read_framebuffer: _Optional[_Union[ReadFramebuffer, _Mapping]] = ..., create_image: _Optional[_Union[CreateImage, _Mapping]] = ..., create_sampler: _Optional[_Union[CreateSampler, _Mapping]] = ..., create_shader: _Optional[_Union[CreateShader, _Mapping]] = ..., create_pipeline: _Optional[_Union[CreatePipeline, _Mapping]] = ..., create_query_pool: _Optional[_Union[CreateQueryPool, _Mapping]] = ..., read_query_pool: _Optional[_Union[ReadQueryPool, _Mapping]] = ..., submit: _Optional[_Union[Submit, _Mapping]] = ..., open_fence: _Optional[_Union[OpenFence, _Mapping]] = ..., parts: _Optional[int] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("id", "failure", "welcome", "status", "framebuffer_layout", "query_results", "fence", "parts")
    ID_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    WELCOME_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    FRAMEBUFFER_LAYOUT_FIELD_NUMBER: _ClassVar[int]
    QUERY_RESULTS_FIELD_NUMBER: _ClassVar[int]
    FENCE_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    id: int
    failure: Failure
    welcome: Welcome
    status: Status
    framebuffer_layout: FramebufferLayout
    query_results: QueryResults
    fence: Fence
    parts: int
    def __init__(self, id: _Optional[int] = ..., failure: _Optional[_Union[Failure, _Mapping]] = ..., welcome: _Optional[_Union[Welcome, _Mapping]] = ..., status: _Optional[_Union[Status, _Mapping]] = ..., framebuffer_layout: _Optional[_Union[FramebufferLayout, _Mapping]] = ..., query_results: _Optional[_Union[QueryResults, _Mapping]] = ..., fence: _Optional[_Union[Fence, _Mapping]] = ..., parts: _Optional[int] = ...) -> None: ...

class Failure(_message.Message):
    __slots__ = ("kind", "message", "vuid")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        OTHER: _ClassVar[Failure.Kind]
        VALIDATION: _ClassVar[Failure.Kind]
        SHADER: _ClassVar[Failure.Kind]
        LIMIT: _ClassVar[Failure.Kind]
    OTHER: Failure.Kind
    VALIDATION: Failure.Kind
    SHADER: Failure.Kind
    LIMIT: Failure.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    VUID_FIELD_NUMBER: _ClassVar[int]
    kind: Failure.Kind
    message: str
    vuid: str
    def __init__(self, kind: _Optional[_Union[Failure.Kind, str]] = ..., message: _Optional[str] = ..., vuid: _Optional[str] = ...) -> None: ...

class Hello(_message.Message):
    __slots__ = ("protocol_version", "name", "takes_parts")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    TAKES_PARTS_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    name: str
    takes_parts: bool
    def __init__(self, protocol_version: _Optional[int] = ..., name: _Optional[str] = ..., takes_parts: bool = ...) -> None: ...

class Welcome(_message.Message):
    __slots__ = ("protocol_version", "token", "window", "max_message_size", "max_commands", "max_client_memory", "takes_parts", "max_layers", "back_face_depth_bias")
    PROTOCOL_VERSION_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    MAX_COMMANDS_FIELD_NUMBER: _ClassVar[int]
    MAX_CLIENT_MEMORY_FIELD_NUMBER: _ClassVar[int]
    TAKES_PARTS_FIELD_NUMBER: _ClassVar[int]
    MAX_LAYERS_FIELD_NUMBER: _ClassVar[int]
    BACK_FACE_DEPTH_BIAS_FIELD_NUMBER: _ClassVar[int]
    protocol_version: int
    token: bytes
    window: int
    max_message_size: int
    max_commands: int
    max_client_memory: int
    takes_parts: bool
    max_layers: int
    back_face_depth_bias: bool
    def __init__(self, protocol_version: _Optional[int] = ..., token: _Optional[bytes] = ..., window: _Optional[int] = ..., max_message_size: _Optional[int] = ..., max_commands: _Optional[int] = ..., max_client_memory: _Optional[int] = ..., takes_parts: bool = ..., max_layers: _Optional[int] = ..., back_face_depth_bias: bool = ...) -> None: ...

class Goodbye(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class OpenFence(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Fence(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatus(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Status(_message.Message):
    __slots__ = ("pid", "version", "cpu", "uptime", "workers", "clients", "memory", "frames", "compiles")
    class Worker(_message.Message):
        __slots__ = ("pid", "restarts", "ready")
        PID_FIELD_NUMBER: _ClassVar[int]
        RESTARTS_FIELD_NUMBER: _ClassVar[int]
        READY_FIELD_NUMBER: _ClassVar[int]
        pid: int
        restarts: int
        ready: bool
        def __init__(self, pid: _Optional[int] = ..., restarts: _Optional[int] = ..., ready: bool = ...) -> None: ...
    class Client(_message.Message):
        __slots__ = ("number", "name", "memory", "queued")
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        NAME_FIELD_NUMBER: _ClassVar[int]
        MEMORY_FIELD_NUMBER: _ClassVar[int]
        QUEUED_FIELD_NUMBER: _ClassVar[int]
        number: int
        name: str
        memory: int
        queued: int
        def __init__(self, number: _Optional[int] = ..., name: _Optional[str] = ..., memory: _Optional[int] = ..., queued: _Optional[int] = ...) -> None: ...
    PID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    CPU_FIELD_NUMBER: _ClassVar[int]
    UPTIME_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    CLIENTS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_FIELD_NUMBER: _ClassVar[int]
    FRAMES_FIELD_NUMBER: _ClassVar[int]
    COMPILES_FIELD_NUMBER: _ClassVar[int]
    pid: int
    version: str
    cpu: str
    uptime: float
    workers: _containers.RepeatedCompositeFieldContainer[Status.Worker]
    clients: _containers.RepeatedCompositeFieldContainer[Status.Client]
    memory: int
    frames: int
    compiles: int
    def __init__(self, pid: _Optional[int] = ..., version: _Optional[str] = ..., cpu: _Optional[str] = ..., uptime: _Optional[float] = ..., workers: _Optional[_Iterable[_Union[Status.Worker, _Mapping]]] = ..., clients: _Optional[_Iterable[_Union[Status.Client, _Mapping]]] = ..., memory: _Optional[int] = ..., frames: _Optional[int] = ..., compiles: _Optional[int] = ...) -> None: ...

class WriteBuffer(_message.Message):
    __slots__ = ("buffer", "data")
    BUFFER_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    buffer: int
    data: Bytes
    def __init__(self, buffer: _Optional[int] = ..., data: _Optional[_Union[Bytes, _Mapping]] = ...) -> None: ...

class Bytes(_message.Message):
    __slots__ = ("size", "in_descriptor")
    SIZE_FIELD_NUMBER: _ClassVar[int]
    IN_DESCRIPTOR_FIELD_NUMBER: _ClassVar[int]
    size: int
    in_descriptor: bool
    def __init__(self, size: _Optional[int] = ..., in_descriptor: bool = ...) -> None: ...

class CreateFramebuffer(_message.Message):
    __slots__ = ("framebuffer", "width", "height", "samples", "color", "depth_stencil_format", "layers")
    class Attachment(_message.Message):
        __slots__ = ("name", "format")
        NAME_FIELD_NUMBER: _ClassVar[int]
        FORMAT_FIELD_NUMBER: _ClassVar[int]
        name: str
        format: int
        def __init__(self, name: _Optional[str] = ..., format: _Optional[int] = ...) -> None: ...
    FRAMEBUFFER_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    COLOR_FIELD_NUMBER: _ClassVar[int]
    DEPTH_STENCIL_FORMAT_FIELD_NUMBER: _ClassVar[int]
    LAYERS_FIELD_NUMBER: _ClassVar[int]
    framebuffer: int
    width: int
    height: int
    samples: int
    color: _containers.RepeatedCompositeFieldContainer[CreateFramebuffer.Attachment]
    depth_stencil_format: int
    layers: int
    def __init__(self, framebuffer: _Optional[int] = ..., width: _Optional[int] = ..., height: _Optional[int] = ..., samples: _Optional[int] = ..., color: _Optional[_Iterable[_Union[CreateFramebuffer.Attachment, _Mapping]]] = ..., depth_stencil_format: _Optional[int] = ..., layers: _Optional[int] = ...) -> None: ...

class FramebufferLayout(_message.Message):
    __slots__ = ("size", "pitch", "planes", "layer_rows")
    class Plane(_message.Message):
        __slots__ = ("name", "format", "offset", "image_size", "resolved_offset")
        NAME_FIELD_NUMBER: _ClassVar[int]
        FORMAT_FIELD_NUMBER: _ClassVar[int]
        OFFSET_FIELD_NUMBER: _ClassVar[int]
        IMAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
        RESOLVED_OFFSET_FIELD_NUMBER: _ClassVar[int]
        name: str
        format: int
        offset: int
        image_size: int
        resolved_offset: int
        def __init__(self, name: _Optional[str] = ..., format: _Optional[int] = ..., offset: _Optional[int] = ..., image_size: _Optional[int] = ..., resolved_offset: _Optional[int] = ...) -> None: ...
    SIZE_FIELD_NUMBER: _ClassVar[int]
    PITCH_FIELD_NUMBER: _ClassVar[int]
    PLANES_FIELD_NUMBER: _ClassVar[int]
    LAYER_ROWS_FIELD_NUMBER: _ClassVar[int]
    size: int
    pitch: int
    planes: _containers.RepeatedCompositeFieldContainer[FramebufferLayout.Plane]
    layer_rows: int
    def __init__(self, size: _Optional[int] = ..., pitch: _Optional[int] = ..., planes: _Optional[_Iterable[_Union[FramebufferLayout.Plane, _Mapping]]] = ..., layer_rows: _Optional[int] = ...) -> None: ...

class ReadFramebuffer(_message.Message):
    __slots__ = ("framebuffer", "offset", "size")
    FRAMEBUFFER_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    framebuffer: int
    offset: int
    size: int
    def __init__(self, framebuffer: _Optional[int] = ..., offset: _Optional[int] = ..., size: _Optional[int] = ...) -> None: ...

class CreateImage(_message.Message):
    __slots__ = ("image", "width", "height", "format", "mip_levels", "data")
    IMAGE_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    MIP_LEVELS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    image: int
    width: int
    height: int
    format: int
    mip_levels: int
    data: Bytes
    def __init__(self, image: _Optional[int] = ..., width: _Optional[int] = ..., height: _Optional[int] = ..., format: _Optional[int] = ..., mip_levels: _Optional[int] = ..., data: _Optional[_Union[Bytes, _Mapping]] = ...) -> None: ...

class CreateSampler(_message.Message):
    __slots__ = ("sampler", "mag_filter", "min_filter", "mipmap_mode", "address_mode_u", "address_mode_v", "mip_lod_bias", "compare_enable", "compare_op", "min_lod", "max_lod", "border_color", "unnormalized_coordinates")
    SAMPLER_FIELD_NUMBER: _ClassVar[int]
    MAG_FILTER_FIELD_NUMBER: _ClassVar[int]
    MIN_FILTER_FIELD_NUMBER: _ClassVar[int]
    MIPMAP_MODE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_MODE_U_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_MODE_V_FIELD_NUMBER: _ClassVar[int]
    MIP_LOD_BIAS_FIELD_NUMBER: _ClassVar[int]
    COMPARE_ENABLE_FIELD_NUMBER: _ClassVar[int]
    COMPARE_OP_FIELD_NUMBER: _ClassVar[int]
    MIN_LOD_FIELD_NUMBER: _ClassVar[int]
    MAX_LOD_FIELD_NUMBER: _ClassVar[int]
    BORDER_COLOR_FIELD_NUMBER: _ClassVar[int]
    UNNORMALIZED_COORDINATES_FIELD_NUMBER: _ClassVar[int]
    sampler: int
    mag_filter: int
    min_filter: int
    mipmap_mode: int
    address_mode_u: int
    address_mode_v: int
    mip_lod_bias: float
    compare_enable: bool
    compare_op: int
    min_lod: float
    max_lod: float
    border_color: int
    unnormalized_coordinates: bool
    def __init__(self, sampler: _Optional[int] = ..., mag_filter: _Optional[int] = ..., min_filter: _Optional[int] = ..., mipmap_mode: _Optional[int] = ..., address_mode_u: _Optional[int] = ..., address_mode_v: _Optional[int] = ..., mip_lod_bias: _Optional[float] = ..., compare_enable: bool = ..., compare_op: _Optional[int] = ..., min_lod: _Optional[float] = ..., max_lod: _Optional[float] = ..., border_color: _Optional[int] = ..., unnormalized_coordinates: bool = ...) -> None: ...

class CreateShader(_message.Message):
    __slots__ = ("shader", "spirv", "stage", "entry_point", "specialization")
    class SpecializationEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    SHADER_FIELD_NUMBER: _ClassVar[int]
    SPIRV_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    ENTRY_POINT_FIELD_NUMBER: _ClassVar[int]
    SPECIALIZATION_FIELD_NUMBER: _ClassVar[int]
    shader: int
    spirv: bytes
    stage: str
    entry_point: str
    specialization: _containers.ScalarMap[int, int]
    def __init__(self, shader: _Optional[int] = ..., spirv: _Optional[bytes] = ..., stage: _Optional[str] = ..., entry_point: _Optional[str] = ..., specialization: _Optional[_Mapping[int, int]] = ...) -> None: ...

class CreatePipeline(_message.Message):
    __slots__ = ("pipeline", "static_state", "dynamic_state")
    PIPELINE_FIELD_NUMBER: _ClassVar[int]
    STATIC_STATE_FIELD_NUMBER: _ClassVar[int]
    DYNAMIC_STATE_FIELD_NUMBER: _ClassVar[int]
    pipeline: int
    static_state: Commands
    dynamic_state: _containers.RepeatedScalarFieldContainer[Opcode]
    def __init__(self, pipeline: _Optional[int] = ..., static_state: _Optional[_Union[Commands, _Mapping]] = ..., dynamic_state: _Optional[_Iterable[_Union[Opcode, str]]] = ...) -> None: ...

class CreateQueryPool(_message.Message):
    __slots__ = ("query_pool", "query_type", "query_count")
    QUERY_POOL_FIELD_NUMBER: _ClassVar[int]
    QUERY_TYPE_FIELD_NUMBER: _ClassVar[int]
    QUERY_COUNT_FIELD_NUMBER: _ClassVar[int]
    query_pool: int
    query_type: int
    query_count: int
    def __init__(self, query_pool: _Optional[int] = ..., query_type: _Optional[int] = ..., query_count: _Optional[int] = ...) -> None: ...

class ReadQueryPool(_message.Message):
    __slots__ = ("query_pool",)
    QUERY_POOL_FIELD_NUMBER: _ClassVar[int]
    query_pool: int
    def __init__(self, query_pool: _Optional[int] = ...) -> None: ...

class QueryResults(_message.Message):
    __slots__ = ("counters", "amplification_counters")
    COUNTERS_FIELD_NUMBER: _ClassVar[int]
    AMPLIFICATION_COUNTERS_FIELD_NUMBER: _ClassVar[int]
    counters: _containers.RepeatedScalarFieldContainer[int]
    amplification_counters: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, counters: _Optional[_Iterable[int]] = ..., amplification_counters: _Optional[_Iterable[int]] = ...) -> None: ...

class Submit(_message.Message):
    __slots__ = ("define", "command_buffers")
    class Definition(_message.Message):
        __slots__ = ("command_buffer", "secondary", "commands")
        COMMAND_BUFFER_FIELD_NUMBER: _ClassVar[int]
        SECONDARY_FIELD_NUMBER: _ClassVar[int]
        COMMANDS_FIELD_NUMBER: _ClassVar[int]
        command_buffer: int
        secondary: bool
        commands: Commands
        def __init__(self, command_buffer: _Optional[int] = ..., secondary: bool = ..., commands: _Optional[_Union[Commands, _Mapping]] = ...) -> None: ...
    DEFINE_FIELD_NUMBER: _ClassVar[int]
    COMMAND_BUFFERS_FIELD_NUMBER: _ClassVar[int]
    define: _containers.RepeatedCompositeFieldContainer[Submit.Definition]
    command_buffers: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, define: _Optional[_Iterable[_Union[Submit.Definition, _Mapping]]] = ..., command_buffers: _Optional[_Iterable[int]] = ...) -> None: ...

class Commands(_message.Message):
    __slots__ = ("opcodes", "operands", "names", "data")
    OPCODES_FIELD_NUMBER: _ClassVar[int]
    OPERANDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    opcodes: bytes
    operands: bytes
    names: _containers.RepeatedScalarFieldContainer[str]
    data: bytes
    def __init__(self, opcodes: _Optional[bytes] = ..., operands: _Optional[bytes] = ..., names: _Optional[_Iterable[str]] = ..., data: _Optional[bytes] = ...) -> None: ...
