"""VkScript: sections in brackets, and one pipeline whose state changes between draws."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

import rastile

from .features import require
from .layouts import ElementLayout, Number, Numbers, format_named, glsl_type, layout_of
from .problems import Failure, Unsupported, at_line, checked_size
from .script import (
    STAGES,
    BufferSlice,
    Clear,
    DrawArrays,
    DrawRectangle,
    ImageView,
    ProbePixels,
    ProbeValues,
    Script,
    ScriptBuffer,
    ScriptCommand,
    ScriptPipeline,
    SetClearValue,
    ShaderSource,
    ShaderStage,
    Tolerance,
    VertexData,
    Write,
)
from .state import DEFAULTS, enumerant, topology_named
from .tokens import Tokens

_HEADER = re.compile(r"^\[([^\]\n]*)\][^\n]*\n?", re.M)
_SHADER = re.compile(r"(.+) shader(| spirv| spirv hex| passthrough)")
_LANGUAGES = {
    "": "GLSL",
    " spirv": "SPIRV-ASM",
    " spirv hex": "SPIRV-HEX",
    " passthrough": "PASSTHROUGH",
}
_STAGES = {stage.replace("_", " "): stage for stage in STAGES}
_GL_TOPOLOGIES = {
    "points": "point_list",
    "lines": "line_list",
    "triangles": "triangle_list",
    "patches": "patch_list",
}
_ENUM_PREFIX = re.compile(
    r"^VK_(COMPARE_OP|STENCIL_OP|BLEND_FACTOR|BLEND_OP|LOGIC_OP"
    r"|POLYGON_MODE|FRONT_FACE|PRIMITIVE_TOPOLOGY)_"
)
_CULL_BITS = {"NONE": 0, "FRONT_BIT": 1, "BACK_BIT": 2, "FRONT_AND_BACK": 3}
_CULL_MODES = {f"VK_CULL_MODE_{name}": bits for name, bits in _CULL_BITS.items()}
_CHANNEL_BITS = {"r": 1, "g": 2, "b": 4, "a": 8}
_CHANNELS = {f"VK_COLOR_COMPONENT_{name.upper()}_BIT": bit for name, bit in _CHANNEL_BITS.items()}
_BYTES = layout_of(Numbers("u1"))


def parse_vkscript(text: str) -> Script:
    parser = _VkScriptParser()
    sections = list(_sections(text))
    if not sections:
        raise Failure("this is neither AmberScript, which starts with #!amber, nor VkScript")
    for name, body, line in sorted(sections, key=lambda section: section[0] == "test"):
        with at_line(line):
            parser.section(name, body, line)
    return parser.script


def _sections(text: str) -> Iterator[tuple[str, str, int]]:
    """Each section's name, text and header line."""
    preamble, *parts = _HEADER.split(text)
    line = 1 + preamble.count("\n")
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        yield name, body, line
        line += 1 + body.count("\n")


class _VkScriptParser:
    """Reads a VkScript's sections into a `Script`."""

    def __init__(self) -> None:
        self.script = Script()
        self._tokens = Tokens("")
        self._tolerances: list[Tolerance] = []
        self._buffers: dict[tuple[int, int], ScriptBuffer] = {}
        self._pipeline = pipeline = ScriptPipeline(DEFAULTS.copy())
        self._color = ScriptBuffer("the framebuffer", layout_of(format_named("B8G8R8A8_UNORM")))
        self._color.extent, pipeline.colors[0] = pipeline.extent, ImageView(self._color)
        self._push_constants = pipeline.push_constants = ScriptBuffer("the push constants", _BYTES)

    def section(self, name: str, body: str, line: int) -> None:
        if shader := _SHADER.fullmatch(name):
            self._shader(shader[1], _LANGUAGES[shader[2]], body, line)
            return
        self._tokens = tokens = Tokens(body, line + 1)
        readers = {
            "comment": lambda: None,
            "require": self._require,
            "indices": self._indices,
            "vertex data": self._vertex_data,
            "test": self._test,
        }
        if name not in readers:
            raise Failure(f"[{name[:80]}] is not a section")
        with tokens.locating_problems():
            readers[name]()

    def _shader(self, stage: str, language: str, code: str, line: int) -> None:
        if stage == "compute":
            raise Unsupported("compute shaders")
        if stage not in _STAGES or (language == "PASSTHROUGH" and stage != "vertex"):
            raise Failure(f"there is no {language} {stage[:80]} shader")
        source = ShaderSource(line, _STAGES[stage], language, code.encode())
        self.script.sources.append(source)
        self._pipeline.stages[source.stage] = ShaderStage(source)

    def _require(self) -> None:
        tokens, pipeline = self._tokens, self._pipeline
        for name in tokens.statements():
            if name == "framebuffer":
                self._color.layout = layout_of(format_named(tokens.word("a format")))
            elif name == "depthstencil":
                layout = layout_of(format_named(tokens.word("a format")))
                pipeline.depth_stencil = ScriptBuffer("the depth buffer", layout)
            elif name == "fbsize":
                most = rastile.Limits().max_framebuffer_width
                pipeline.extent = tokens.integer(1, most), tokens.integer(1, most)
            elif name == "fence_timeout":
                tokens.integer()
            else:
                require(self.script, name)
        for buffer in filter(None, (self._color, pipeline.depth_stencil)):
            buffer.extent = pipeline.extent

    def _indices(self) -> None:
        layout = layout_of(Numbers("u4"))
        data = layout.pack(self._tokens.remaining_numbers())
        self._tokens.end_of_line()
        self._pipeline.indices = ScriptBuffer("the indices", layout, {0: data})

    def _vertex_data(self) -> None:
        tokens, columns = self._tokens, []
        tokens.skip_blank_lines()
        while tokens.peek():
            columns.append(_column(tokens.word()))
        values: list[list[Number]] = [[] for _ in columns]
        while tokens.skip_blank_lines():
            for (_, layout), numbers in zip(columns, values, strict=True):
                numbers += (tokens.number() for _ in layout.fields)
        for (location, layout), numbers in zip(columns, values, strict=True):
            buffer = ScriptBuffer(f"attribute {location}", layout, {0: layout.pack(numbers)})
            self._pipeline.attributes[location] = VertexData(buffer, buffer.format, layout.size)

    def _test(self) -> None:
        for keyword in self._tokens.statements():
            line = self._tokens.line
            if command := self._command(keyword):
                self.script.steps.append((line, command))

    def _command(self, keyword: str) -> ScriptCommand | None:
        tokens, pipeline = self._tokens, self._pipeline
        match keyword:
            case "clear":
                if aspect := tokens.accept("color", "depth", "stencil"):
                    value = tokens.reals(4 if aspect == "color" else 1)
                    return SetClearValue(pipeline, aspect, value)
                return Clear(pipeline)
            case "draw":
                return self._draw()
            case "probe" if tokens.accept("ssbo"):
                return self._probe_values()
            case "probe":
                return self._probe_pixels(relative=False)
            case "relative":
                tokens.expect("probe")
                return self._probe_pixels(relative=True)
            case "ssbo":
                buffer = self._bound_buffer()
                if tokens.accept("subdata"):
                    return self._write(buffer, std140=False)
                buffer.write(checked_size(tokens.integer()), b"")
            case "uniform" if tokens.accept("ubo"):
                return self._write(self._bound_buffer(), std140=True)
            case "uniform":
                return self._write(self._push_constants, std140=False)
            case "tolerance":
                self._tolerances = tokens.tolerances()
            case "vertex" | "geometry" | "fragment":
                self._entry_point(keyword)
            case "tessellation":
                self._entry_point(f"tessellation_{tokens.one_of(('control', 'evaluation'))}")
            case "patch":
                tokens.expect("parameter").expect("vertices")
                pipeline.patch_control_points = tokens.integer()
            case "topology":  # each draw names its own
                _topology(tokens.word("a topology"))
            case "compute":
                raise Unsupported("the command compute")
            case _ if keyword in DEFAULTS:
                pipeline.state[keyword] = self._state_value(keyword)
            case _:
                raise Failure(f"{keyword[:80]!r} is not a command")
        return None

    def _entry_point(self, stage: str) -> None:
        stages, name = self._pipeline.stages, self._tokens.expect("entrypoint").word()
        if stage not in stages:
            raise Failure(f"there is no {stage} shader")
        stages[stage] = stages[stage]._replace(entry_point=name)

    def _state_value(self, name: str) -> object:
        tokens, default = self._tokens, DEFAULTS[name]
        if name == "cullMode":
            return list(rastile.CullMode)[self._flags(_CULL_MODES)]
        if name == "colorWriteMask":
            chosen = self._flags(_CHANNELS)
            return "".join(letter for letter, bit in _CHANNEL_BITS.items() if chosen & bit)
        if isinstance(default, bool):
            return tokens.one_of(("true", "false", "TRUE", "FALSE")).lower() == "true"
        if isinstance(default, int):
            return tokens.integer()
        if isinstance(default, float):
            return float(tokens.number())
        return enumerant(name, _ENUM_PREFIX.sub("", tokens.word("a value")).lower())

    def _flags(self, flags: dict[str, int]) -> int:
        bits = flags[self._tokens.one_of(flags)]
        while self._tokens.accept("|"):
            bits |= flags[self._tokens.one_of(flags)]
        return bits

    def _draw(self) -> ScriptCommand:
        tokens, pipeline = self._tokens, self._pipeline.copy()
        kind, options = tokens.one_of(("rect", "arrays")), set()
        allowed = ("ortho", "patch") if kind == "rect" else ("indexed", "instanced")
        while option := tokens.accept(*allowed):
            options.add(option)
        if kind == "rect":
            if len(pipeline.attributes) > 1:
                raise Failure("draw rect makes its own vertices, so there are too many attributes")
            topology = "patch_list" if "patch" in options else "triangle_strip"
            return DrawRectangle(pipeline, tokens.reals(4), "ortho" in options, topology)
        topology = _topology(tokens.word("a topology"))
        first, count = tokens.integer(), tokens.integer()
        instances = tokens.integer() if "instanced" in options and tokens.peek() else 1
        return DrawArrays(pipeline, topology, "indexed" in options, first, count, 0, instances)

    def _place(self) -> tuple[int, int]:
        found = re.fullmatch(r"(?:([0-9]{1,9}):)?([0-9]{1,9})", self._tokens.word("a binding"))
        if not found:
            raise Failure("a binding is a number, or set:binding")
        return int(found[1] or 0), int(found[2])

    def _bound_buffer(self) -> ScriptBuffer:
        place = self._place()
        buffer = self._buffers.setdefault(
            place, ScriptBuffer("buffer {}:{}".format(*place), _BYTES)
        )
        self._pipeline.descriptors[place] = [BufferSlice(buffer)]
        return buffer

    def _write(self, buffer: ScriptBuffer, std140: bool) -> ScriptCommand:
        tokens = self._tokens
        layout, offset = layout_of(glsl_type(tokens.word("a type")), std140), tokens.integer()
        numbers = tokens.numbers()
        if len(numbers) % len(layout.fields):
            raise Failure(f"the number of values is not a multiple of {len(layout.fields)}")
        data = layout.pack(numbers)
        buffer.write(offset + len(data), b"")  # it has its whole size from the first draw on
        return Write(buffer, offset, data[: len(data) - layout.size + layout.extent])

    def _probe_values(self) -> ScriptCommand:
        tokens = self._tokens
        layout, place = layout_of(glsl_type(tokens.word("a type"))), self._place()
        if place not in self._buffers:
            raise Failure("there is no buffer at {}:{}".format(*place))
        offset = tokens.integer()
        comparison = tokens.one_of(("==", "~=", "!=", "<", "<=", ">", ">="))
        buffer, numbers = self._buffers[place], tokens.numbers()
        return ProbeValues(buffer, layout, offset, comparison, numbers, self._tolerances)

    def _probe_pixels(self, relative: bool) -> ScriptCommand:
        tokens, extent = self._tokens, self._pipeline.extent
        shape, channels = tokens.accept("all", "rect"), len(tokens.one_of(("rgb", "rgba")))
        rectangle = [0, 0, *extent]
        if shape != "all":
            given = self._list(4 if shape else 2)
            if not all(0 <= number < 2**31 for number in given):
                raise Failure("the probe is outside the framebuffer")
            scale = np.array(2 * extent if relative else (1,) * 4, np.float32)[: len(given)]
            rectangle = [*map(int, np.array(given, np.float32) * scale), 1, 1][:4]
        return ProbePixels(self._color, rectangle, self._list(channels), self._tolerances)

    def _list(self, count: int) -> list[float]:
        """Read `count` numbers. Brackets and commas are optional."""
        tokens, numbers = self._tokens, []
        bracketed = tokens.accept("(")
        for _ in range(count):
            numbers.append(float(tokens.number()))
            tokens.accept(",")
        if bracketed:
            tokens.expect(")")
        return numbers


def _column(header: str) -> tuple[int, ElementLayout]:
    """A column's location and layout, from `location/FORMAT` or `location/gl_type/glsl_type`."""
    found = re.fullmatch(r"([0-9]{1,3})/(\w+)(?:/(\w+))?", header)
    if not found:
        raise Failure(f"{header[:80]!r} is not location/format")
    if not found[3]:
        return int(found[1]), layout_of(format_named(found[2]))
    return int(found[1]), layout_of(Numbers(glsl_type(found[2]).scalar, glsl_type(found[3]).rows))


def _topology(word: str) -> str:
    name = _ENUM_PREFIX.sub("", word).lower()
    if name.startswith("gl_"):
        plain, adjacency, _ = name.removeprefix("gl_").partition("_adjacency")
        name = _GL_TOPOLOGIES.get(plain, plain) + ("_with_adjacency" if adjacency else "")
    return topology_named(name)
