"""The device: a connection to a server, and the maker of all resources."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, Unpack

from numpy.typing import ArrayLike

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import rules
from rastile_proto.api.operands import choice
from rastile_proto.enums import CommandBufferLevel
from rastile_proto.limits import Limits

from ._commands.command_buffer import CommandBuffer, own_command_buffer
from ._commands.pipeline import Pipeline
from ._commands.recording import Recording
from ._rendering.frame import Frame
from ._rendering.options import RenderOptions
from ._resources.arrays import Array
from ._resources.buffer import Buffer
from ._resources.framebuffer import Framebuffer
from ._resources.image import Image, Sampler, create_image
from ._resources.query_pool import QueryPool
from ._resources.resource import Session
from ._resources.shader import Shader
from ._scene.camera import Camera
from ._scene.conversion import Meshes
from ._transport.connection import Connection
from ._transport.pending import Pending
from ._transport.status import Status, status_from

if TYPE_CHECKING:
    from ._rendering.cache import RenderCache
    from ._rendering.views import ViewRenderer

_LEVEL = choice("level", CommandBufferLevel)
_OUTPUTS = ("color", "depth", "face_id")


class Device:
    """A connection to a server, from `connect`. Many threads may use it at once.

    It is a context manager. Without `close()`, it closes once it and its resources are collected.
    """

    def __init__(self, connection: Connection) -> None:
        self._session, self._connection = Session(connection), connection
        self._render_cache: RenderCache | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._connection.close(finish=error is None)

    def __reduce__(self) -> Any:
        raise TypeError("a Device cannot be copied or sent to another process; connect() there")

    def close(self) -> None:
        """Free all resources, and end a private server. Submissions under way get 5 s to finish."""
        self._connection.close(finish=True)

    @property
    def limits(self) -> Limits:
        """What the device can do, under Vulkan's names."""
        welcome = self._connection.welcome  # which an earlier release's server leaves empty
        return Limits(
            max_framebuffer_layers=welcome.max_layers or 1,
            back_face_depth_bias=welcome.back_face_depth_bias,
        )

    def status(self) -> Status:
        """The server's processes, clients and memory."""
        self._connection.catch_up()
        return status_from(
            self._connection.call(pb.Request(get_status=pb.GetStatus())).reply.status
        )

    def create_buffer(self, array: ArrayLike) -> Buffer:
        """Copy an array, or bytes, to the server."""
        return Buffer(self._session, array)

    def create_framebuffer(
        self,
        width: int,
        height: int,
        color: Mapping[str, str] | None = None,
        *,
        depth: str | None = None,
        samples: int = 1,
        layers: int | None = None,
    ) -> Framebuffer:
        """Make attachments to draw into.

        Args:
            width: In pixels, 1 to 16,384.
            height: Likewise.
            color: Formats by attachment name, in the order of their output locations. Default:
                `{"color": "r8g8b8a8_unorm"}`.
            depth: A depth or stencil format, such as `"d32_sfloat"` or `"d32_sfloat_s8_uint"`.
            samples: 1, 2, 4, 8 or 16.
            layers: Up to 256 pictures, between which `set_layer` chooses. With it, arrays of the
                pixels have a first axis of layers.
        """
        return Framebuffer(self._session, width, height, color, depth, samples, layers)

    def create_image(
        self,
        array: ArrayLike | Sequence[ArrayLike],
        format: str | None = None,
        *,
        mip_levels: int | None = 1,
    ) -> Image:
        """Make a texture.

        Args:
            array: `(height, width[, channels])` in the format's own type, with row 0 at `v = 0`;
                or a list of such arrays, one for each mip level.
            format: By default it follows from the array, with 8 and 16-bit integers normalized.
            mip_levels: The levels that were not given are averaged. `None` is the whole chain.
        """
        return create_image(self._session, array, format, mip_levels)

    def create_sampler(self, **fields: Any) -> Sampler:
        """Make a sampler from the fields of `VkSamplerCreateInfo`, in snake case.

        By default it takes the nearest texel of the nearest of all levels, and repeats.
        """
        return Sampler(self._session, fields)

    def create_shader(
        self,
        code: bytes | str,
        stage: str | None = None,
        *,
        entry_point: str = "main",
        specialization: Mapping[int, float] | None = None,
    ) -> Shader:
        """Check a shader, or raise `ShaderError` with the line or the instruction at fault.

        Args:
            code: SPIR-V, or Vulkan GLSL text, which needs the extra `rastile[glsl]`.
            stage: `"vertex"`, `"tessellation_control"`, `"tessellation_evaluation"`, `"geometry"`
                or `"fragment"`. SPIR-V can do without.
            entry_point: Its name in the SPIR-V.
            specialization: Constants by ID. Give a float constant a `float`, even a whole one.
        """
        return Shader(self._session, code, stage, entry_point, specialization)

    def create_pipeline(
        self,
        *,
        dynamic: Iterable[str] = (),
        vertex_shader: Shader | None = None,
        fragment_shader: Shader | None = None,
        geometry_shader: Shader | None = None,
        tessellation_control_shader: Shader | None = None,
        tessellation_evaluation_shader: Shader | None = None,
        **state: Any,
    ) -> Pipeline:
        """Fix state in advance. State that is neither given nor dynamic is static at its default.

        Args:
            dynamic: The keys of the state that commands will set.
            vertex_shader: Without one, the built-in program runs.
            fragment_shader: May be left out to draw only depth and stencil.
            geometry_shader: It takes what the topology forms, or else what tessellation does.
            tessellation_control_shader: With it, the topology must be `"patch_list"`.
            tessellation_evaluation_shader: It goes with the control shader.
            **state: Keyed by a setter's name less `set_`, with a tuple for several arguments.
        """
        shaders = {
            "vertex": vertex_shader,
            "fragment": fragment_shader,
            "geometry": geometry_shader,
            "tessellation_control": tessellation_control_shader,
            "tessellation_evaluation": tessellation_evaluation_shader,
        }
        return Pipeline(self._session, dynamic, shaders, state)

    def create_query_pool(self, query_type: str, query_count: int = 1) -> QueryPool:
        """Make queries of the type `"occlusion"` or `"pipeline_statistics"`."""
        return QueryPool(self._session, query_type, query_count)

    def get_query_pool_results(
        self, query_pool: QueryPool, first_query: int = 0, query_count: int | None = None
    ) -> Array:
        """Queries' counts as `uint64`, after all earlier submissions.

        Statistics are records with Vulkan's names, such as `"input_assembly_primitives"`. Once
        the device has made a geometry or tessellation shader, four more follow for those stages.
        """
        return QueryPool._of(self._session, query_pool)._results(first_query, query_count)

    def create_command_buffer(self, level: str = "primary") -> CommandBuffer:
        """Make a `"primary"` or `"secondary"` command buffer, which is already recording."""
        self._connection.check()
        return CommandBuffer(self._session, secondary=bool(_LEVEL.number(level)))

    def submit(self, *command_buffers: CommandBuffer) -> Future[None]:
        """Run command buffers, after all earlier submissions. It ends any that still record.

        If it is refused, here or from the future, no pixel changes. An error that nobody takes
        from the future becomes a `RuntimeWarning`. It waits while 64 requests are unanswered.
        """
        recordings = self._ended(command_buffers)
        request = pb.Request()
        request.submit.SetInParent()
        request.submit.command_buffers.extend([recording.handle.number for recording in recordings])
        new = {r for top in recordings for r in (top, *top.secondaries) if not r.is_on_server()}
        for recording in new:
            number, secondary = recording.handle.number, recording.secondary
            recording.write_to(
                request.submit.define.add(command_buffer=number, secondary=secondary).commands
            )

        def note_order(pending: Pending) -> None:
            for recording in new:
                recording.defining_submission = recording.defining_submission or pending
            for recording in recordings:
                for framebuffer in recording.framebuffers:
                    framebuffer._last_submission = pending
                    pending.targets.append(framebuffer._target)

        return self._connection.send(request, on_sent=note_order)

    def render(
        self,
        meshes: Meshes,
        camera: Camera,
        outputs: Iterable[str] = _OUTPUTS,
        **options: Unpack[RenderOptions],
    ) -> Frame:
        """Draw meshes, and return a frame of arrays. A mesh is uploaded once, and freed with it.

        Args:
            meshes: A `Mesh` or a trimesh object, or a list of them.
            camera: It also gives the size.
            outputs: Any of `"color"`, `"depth"`, `"face_id"`, `"object_id"`, `"mask"`, `"normal"`,
                `"position"`, `"uv"`, `"barycentric"`, `"part_id"`, and the names in
                `Mesh.attributes` and `Mesh.face_attributes`.
            **options: See `RenderOptions`.
        """
        return self._views_of(meshes, outputs, options).frame(camera)

    def render_views(
        self,
        meshes: Meshes,
        cameras: Iterable[Camera],
        outputs: Iterable[str] = _OUTPUTS,
        **options: Unpack[RenderOptions],
    ) -> Iterator[Frame]:
        """Yield what `render` would give for each camera, in order, and much sooner.

        Up to 16 frames are drawn ahead, so `cameras` is read ahead too. It may be endless. With
        `transforms` for each view, up to 96 small frames are.
        """
        return self._views_of(meshes, outputs, options).frames(cameras)

    def _views_of(
        self, meshes: Meshes, outputs: Iterable[str], options: Mapping[str, Any]
    ) -> ViewRenderer:
        # Late, as programs that only record commands need none of it.
        from ._rendering.cache import RenderCache
        from ._rendering.views import ViewRenderer

        self._render_cache = self._render_cache or RenderCache()
        return ViewRenderer.of(self, self._render_cache, meshes, outputs, options)

    def _ended(self, command_buffers: Sequence[CommandBuffer]) -> list[Recording]:
        """End the command buffers, all or none, and return their recordings."""
        for given in command_buffers:
            command_buffer = own_command_buffer(self._session, given)
            if command_buffer._secondary:
                raise rules.SECONDARY_SUBMITTED.error()
            if command_buffer._open:
                command_buffer._check_can_end()
        for command_buffer in command_buffers:
            command_buffer._open = None
        return [cmd._recording for cmd in command_buffers if cmd._recording]
