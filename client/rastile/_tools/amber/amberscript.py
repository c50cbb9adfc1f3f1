"""AmberScript: its top level, and its commands."""

from __future__ import annotations

from pathlib import Path

from .amber_pipelines import PipelineParser
from .amber_resources import Declarations
from .features import require
from .layouts import format_named, layout_of
from .problems import Failure, Unsupported
from .script import (
    Clear,
    CompareBuffers,
    Copy,
    DrawArrays,
    DrawRectangle,
    ImageView,
    ProbePixels,
    ProbeValues,
    Repeat,
    Script,
    ScriptBuffer,
    ScriptCommand,
    ScriptPipeline,
    SetClearValue,
)
from .state import DEFAULTS, topology_named
from .tokens import Tokens

_COMPARISONS = {"EQ": "==", "NE": "!=", "LT": "<", "LE": "<=", "GT": ">", "GE": ">="}
_MOST_CELLS = 1 << 20


def parse_amberscript(text: str, folder: Path) -> Script:
    tokens = Tokens(text)
    with tokens.locating_problems():
        return _AmberScriptParser(tokens, folder).read()


class _AmberScriptParser:
    """Reads an AmberScript's statements into a `Script`."""

    def __init__(self, tokens: Tokens, folder: Path) -> None:
        self._tokens, self._resources = tokens, Declarations(tokens, folder)
        self._pipelines: dict[str, ScriptPipeline] = {}
        self._attached: set[ScriptBuffer] = set()

    def read(self) -> Script:
        tokens, resources, script = self._tokens, self._resources, Script()
        for keyword in tokens.statements():
            match keyword:
                case "SHADER":
                    resources.shader()
                case "BUFFER" | "IMAGE":
                    resources.buffer()
                case "SAMPLER":
                    resources.sampler()
                case "STRUCT":
                    resources.struct()
                case "VIRTUAL_FILE":
                    resources.virtual_file()
                case "PIPELINE" | "DERIVE_PIPELINE":
                    self._declare_pipeline(derived=keyword != "PIPELINE")
                case (
                    "DEVICE_FEATURE" | "DEVICE_PROPERTY" | "DEVICE_EXTENSION" | "INSTANCE_EXTENSION"
                ):
                    require(script, tokens.word())
                case "SET":
                    tokens.expect("ENGINE_DATA").expect("fence_timeout_ms").integer()
                case "ACCELERATION_STRUCTURE":
                    raise Unsupported("ray tracing")
                case "REPEAT":
                    line, times = tokens.line, tokens.integer(1)
                    steps = [(tokens.line, self._command(word)) for word in tokens.block()]
                    script.steps.append((line, Repeat(times, steps)))
                case _:
                    script.steps.append((tokens.line, self._command(keyword)))
        self._attach_default_framebuffer()
        script.sources += resources.shaders.values()
        return script

    def _declare_pipeline(self, derived: bool) -> None:
        tokens = self._tokens
        if kind := "" if derived else tokens.accept("compute", "raytracing"):
            raise Unsupported(f"{kind} pipelines")
        if not derived:
            tokens.expect("graphics")
        name = tokens.new_name("pipeline", self._pipelines)
        if derived:
            pipeline = tokens.expect("FROM").known("pipeline", self._pipelines).copy()
        else:
            pipeline = ScriptPipeline(DEFAULTS.copy())
        tokens.end_of_line()
        PipelineParser(tokens, self._resources, pipeline).read()
        self._size_attachments(pipeline)
        self._pipelines[name] = pipeline

    def _size_attachments(self, pipeline: ScriptPipeline) -> None:
        others = [
            ImageView(buffer) for buffer in (pipeline.depth_stencil, *pipeline.resolves) if buffer
        ]
        for buffer, level in (*pipeline.colors.values(), *others):
            extent = pipeline.extent[0] << level, pipeline.extent[1] << level
            if buffer in self._attached and buffer.level_extent(level) != pipeline.extent:
                raise Failure(f"{buffer.name} is attached to pipelines of different sizes")
            if buffer not in self._attached or level == 0:
                buffer.extent = extent
            self._attached.add(buffer)

    def _attach_default_framebuffer(self) -> None:
        default = ScriptBuffer("framebuffer", layout_of(format_named("B8G8R8A8_UNORM")))
        for pipeline in self._pipelines.values():
            if not pipeline.colors:
                pipeline.colors[0] = ImageView(self._resources.buffers.get(default.name, default))
                self._size_attachments(pipeline)

    def _pipeline(self) -> ScriptPipeline:
        return self._tokens.known("pipeline", self._pipelines)

    def _buffer(self) -> ScriptBuffer:
        return self._tokens.known("buffer", self._resources.buffers)

    def _color(self, channels: int) -> tuple[float, ...]:
        return tuple(self._tokens.integer(0, 255) / 255 for _ in range(channels))

    def _command(self, keyword: str) -> ScriptCommand:
        tokens = self._tokens
        match keyword:
            case "CLEAR":
                return Clear(self._pipeline())
            case "CLEAR_COLOR":
                return SetClearValue(self._pipeline(), "color", self._color(4))
            case "CLEAR_DEPTH":
                return SetClearValue(self._pipeline(), "depth", tokens.reals(1))
            case "CLEAR_STENCIL":
                return SetClearValue(self._pipeline(), "stencil", (tokens.integer(0, 255),))
            case "COPY":
                source = self._buffer()
                tokens.expect("TO")
                return Copy(source, self._buffer())
            case "RUN":
                tokens.accept("TIMED_EXECUTION")
                return self._run(self._pipeline())
            case "EXPECT":
                return self._expect(self._buffer())
        raise Failure(f"{keyword[:80]!r} is not a command")

    def _run(self, pipeline: ScriptPipeline) -> ScriptCommand:
        tokens = self._tokens
        kind = tokens.one_of(("DRAW_RECT", "DRAW_GRID", "DRAW_ARRAY"))
        if kind == "DRAW_ARRAY":
            return self._draw_array(pipeline)
        most_buffers = 1 if kind == "DRAW_RECT" else 0
        if len(pipeline.attributes) > most_buffers:
            raise Failure(f"{kind} makes its own vertices, so the pipeline has too many buffers")
        rectangle = (*tokens.expect("POS").reals(2), *tokens.expect("SIZE").reals(2))
        if kind == "DRAW_RECT":
            return DrawRectangle(pipeline, rectangle, in_pixels=True)
        columns = tokens.expect("CELLS").integer(1, _MOST_CELLS)
        cells = columns, tokens.integer(1, _MOST_CELLS // columns)
        return DrawRectangle(
            pipeline, rectangle, in_pixels=True, topology="triangle_list", cells=cells
        )

    def _draw_array(self, pipeline: ScriptPipeline) -> ScriptCommand:
        tokens = self._tokens
        topology = topology_named(tokens.expect("AS").word("a topology").lower())
        indexed, given = False, {}
        while option := tokens.accept(
            "INDEXED", "START_IDX", "COUNT", "START_INSTANCE", "INSTANCE_COUNT"
        ):
            if option == "INDEXED":
                indexed = True
            else:
                given[option] = tokens.integer()
        first, count = given.get("START_IDX", 0), given.get("COUNT")
        if count is None:
            vertices = (attribute.buffer for attribute in pipeline.attributes.values())
            counted = pipeline.indices if indexed else next(vertices, None)
            if not counted:
                raise Failure(f"the pipeline has no {'INDEX' if indexed else 'VERTEX'}_DATA")
            count = len(counted.contents()) // counted.layout.size - first
            if count < 0:
                raise Failure(f"START_IDX is past the end of {counted.name}")
        instances = given.get("START_INSTANCE", 0), given.get("INSTANCE_COUNT", 1)
        return DrawArrays(pipeline, topology, indexed, first, count, *instances)

    def _expect(self, buffer: ScriptBuffer) -> ScriptCommand:
        tokens = self._tokens
        kind = tokens.one_of(("IDX", "EQ_BUFFER", "RMSE_BUFFER", "EQ_HISTOGRAM_EMD_BUFFER"))
        if kind != "IDX":
            other = self._buffer()
            tolerance = 0 if kind == "EQ_BUFFER" else tokens.expect("TOLERANCE").number()
            return CompareBuffers(buffer, other, kind, tolerance)
        x = tokens.integer()
        if tokens.at_number():
            rectangle = x, tokens.integer(), tokens.expect("SIZE").integer(1), tokens.integer(1)
            color = self._color(len(tokens.one_of(("EQ_RGB", "EQ_RGBA")).removeprefix("EQ_")))
            tolerances = tokens.tolerances() if tokens.accept("TOLERANCE") else []
            return ProbePixels(buffer, rectangle, color, tolerances)
        tolerances = tokens.tolerances() if tokens.accept("TOLERANCE") else []
        comparison = _COMPARISONS[tokens.one_of(["EQ"] if tolerances else _COMPARISONS)]
        comparison = "~=" if tolerances else comparison
        return ProbeValues(buffer, buffer.layout, x, comparison, tokens.numbers(), tolerances)
