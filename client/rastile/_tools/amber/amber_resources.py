"""AmberScript's declarations of shaders, structs, buffers, images and samplers."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

import rastile

from .layouts import ElementLayout, Member, StructType, Type, amber_type, format_named, layout_of
from .problems import Failure, Unsupported, checked_size, read_file
from .script import STAGES, SamplerFields, ScriptBuffer, ShaderSource
from .tokens import Tokens

_MAX_SIDE = rastile.Limits().max_image_dimension_2d
_OTHER_STAGES = (
    *("compute", "mesh", "task"),
    *("ray_generation", "any_hit", "closest_hit", "miss", "intersection", "callable"),
)
_LANGUAGES = ("GLSL", "SPIRV-ASM", "SPIRV-HEX", "SPIRV-BIN", "PASSTHROUGH")
_SAMPLER_CHOICES = {
    "MAG_FILTER": rastile.Filter,
    "MIN_FILTER": rastile.Filter,
    **{f"ADDRESS_MODE_{axis}": rastile.SamplerAddressMode for axis in "UVW"},
    "BORDER_COLOR": rastile.BorderColor,
    "COMPARE_OP": rastile.CompareOp,
}


class Declarations:
    """The shaders, buffers and samplers that a script has declared, and their parser.

    Each public method reads the statement of its name, from the second word on.
    """

    def __init__(self, tokens: Tokens, folder: Path) -> None:
        self._tokens, self._folder = tokens, folder
        self._files: dict[str, bytes] = {}
        self._structs: dict[str, StructType] = {}
        self.shaders: dict[str, ShaderSource] = {}
        self.buffers: dict[str, ScriptBuffer] = {}
        self.samplers: dict[str, SamplerFields] = {}

    def virtual_file(self) -> None:
        name = self._tokens.new_name("virtual file", self._files)
        self._files[name] = self._tokens.text_block().encode()

    def shader(self) -> None:
        tokens, line = self._tokens, self._tokens.line
        if stage := tokens.accept(*_OTHER_STAGES):
            raise Unsupported(f"{stage} shaders")
        stage = tokens.one_of((*STAGES, "multi"))
        name = tokens.new_name("shader", self.shaders)
        if language := tokens.accept("HLSL", "OPENCL-C"):
            raise Unsupported(f"shaders in {language}")
        language = tokens.one_of(_LANGUAGES)
        target = tokens.word("a target") if tokens.accept("TARGET_ENV") else None
        if language == "PASSTHROUGH":
            if stage != "vertex":
                raise Failure("only a vertex shader can be PASSTHROUGH")
            code = b""
        elif tokens.accept("VIRTUAL_FILE"):
            code = tokens.known("virtual file", self._files)
        elif tokens.accept("FILE"):
            code = self._file()
        else:
            code = tokens.text_block().encode()
        self.shaders[name] = ShaderSource(line, stage, language, code, target)

    def struct(self) -> None:
        tokens, members = self._tokens, []
        name = tokens.new_name("struct", self._structs)
        stride = tokens.integer(1) if tokens.accept("STRIDE") else None
        for type in tokens.block():
            tokens.word("the member's name")
            placement = {}
            while option := tokens.accept("OFFSET", "ARRAY_STRIDE", "MATRIX_STRIDE"):
                placement[option.lower()] = tokens.integer()
            members.append(Member(self._type(type), **placement))
        self._structs[name] = StructType(members, stride)

    def buffer(self) -> None:
        """Read BUFFER or IMAGE, which differ only in the options that are usual with them."""
        tokens = self._tokens
        name = tokens.new_name("buffer", self.buffers)
        type: Type | None = None
        std140, sizes = False, {}
        while True:
            if tokens.accept("DATA_TYPE"):
                type = self._type(tokens.word("a type"))
            elif tokens.accept("FORMAT"):
                type = format_named(tokens.word("a format"))
            elif rules := tokens.accept("STD140", "STD430"):
                std140 = rules == "STD140"
            elif dimension := tokens.accept("DIM_1D", "DIM_3D"):
                raise Unsupported(f"{dimension} images")
            elif option := tokens.accept("WIDTH", "HEIGHT", "DEPTH"):
                sizes[option] = tokens.integer(1, _MAX_SIDE)
            elif option := tokens.accept("SIZE", "MIP_LEVELS", "SAMPLES"):
                sizes[option] = tokens.integer(1)
            elif not tokens.accept("DIM_2D"):
                break
        if type is None:
            raise Failure("DATA_TYPE or FORMAT is missing")
        self.buffers[name] = buffer = ScriptBuffer(name, layout_of(type, std140))
        buffer.mip_levels, buffer.samples = sizes.get("MIP_LEVELS", 1), sizes.get("SAMPLES", 1)
        if buffer.samples not in rastile.Limits().framebuffer_color_sample_counts:
            raise Unsupported(f"{buffer.samples} samples")
        if buffer.mip_levels > _MAX_SIDE.bit_length():
            raise Failure(f"no image has {buffer.mip_levels} mip levels")
        count = sizes.get("SIZE")
        if "WIDTH" in sizes:
            buffer.extent = sizes["WIDTH"], sizes.get("HEIGHT", 1)
            count = buffer.extent[0] * buffer.extent[1]
        self._initialize(buffer, count)

    def sampler(self) -> None:
        tokens = self._tokens
        name = tokens.new_name("sampler", self.samplers)
        fields: SamplerFields = {"min_lod": 0.0, "max_lod": 1.0}
        while tokens.peek():
            if option := tokens.accept(*_SAMPLER_CHOICES):
                mirrored = tokens.accept("mirrored_clamp_to_edge")
                fields[option.lower()] = mirrored.replace("mirrored", "mirror") or tokens.one_of(
                    list(_SAMPLER_CHOICES[option])
                )
            elif option := tokens.accept("MIN_LOD", "MAX_LOD"):
                fields[option.lower()] = float(tokens.number())
            elif tokens.accept("COMPARE"):
                fields["compare_enable"] = tokens.one_of(("on", "off")) == "on"
            elif tokens.accept("UNNORMALIZED_COORDS"):
                fields |= {"unnormalized_coordinates": True, "min_lod": 0.0, "max_lod": 0.0}
            elif not tokens.accept("NORMALIZED_COORDS"):
                raise Failure(f"a sampler has no {tokens.word()[:80]!r}")
        if fields["max_lod"] < fields["min_lod"]:
            raise Failure("MAX_LOD is less than MIN_LOD")
        self.samplers[name] = fields

    def _type(self, name: str) -> Type:
        return self._structs.get(name) or amber_type(name)

    def _file(self) -> bytes:
        return read_file(self._folder / self._tokens.word("a file's name"))

    def _initialize(self, buffer: ScriptBuffer, count: int | None) -> None:
        tokens, layout = self._tokens, buffer.layout
        size = checked_size((count or 0) * layout.size)
        match tokens.accept("DATA", "FILL", "SERIES_FROM", "FILE"):
            case "DATA":
                data = layout.pack(tokens.remaining_numbers())
                tokens.expect("END")
                if count and len(data) != size:
                    raise Failure(f"there are {len(data) // layout.size} elements, not {count}")
            case "FILL" | "SERIES_FROM" as initializer if count is None:
                raise Failure(f"{initializer} needs a size")
            case "FILL":
                value = tokens.number()
                if not layout.fields[0][1].lstrip("<").startswith("f") and value == 0:
                    value = 0  # integer images are often filled with 0.0
                data = layout.pack([value] * len(layout.fields)) * (count or 0)
            case "SERIES_FROM":
                data = self._series(layout, count or 0)
            case "FILE":
                data = self._file_contents(buffer)
            case _:
                data = bytes(size)
        buffer.levels[0] = data

    def _series(self, layout: ElementLayout, count: int) -> bytes:
        start, step = self._tokens.number(), self._tokens.expect("INC_BY").number()
        if len(layout.fields) > 1:
            raise Failure("SERIES_FROM is only for scalars")
        data = bytearray(layout.bytes_for(count))
        (column,) = layout.columns(data, 0, count)
        first, increment = layout.columns(layout.pack([start, step]), 0, 2)[0]
        with np.errstate(all="ignore"):
            if column.dtype.kind == "f":
                column[:] = float(start) + float(step) * np.arange(count)
            else:
                column[:] = first + increment * np.arange(count).astype(column.dtype)
        return bytes(data)

    def _file_contents(self, buffer: ScriptBuffer) -> bytes:
        kind = self._tokens.accept("TEXT", "BINARY", "PNG") or "PNG"
        data = self._file()
        if kind == "TEXT":
            tokens = Tokens(data.decode(errors="replace"))
            numbers = tokens.remaining_numbers()
            if tokens.peek():
                raise Failure(f"line {tokens.line} of the file holds something other than numbers")
            return buffer.layout.pack(numbers)
        if kind == "PNG":
            buffer.extent, data = _decode_png(data)
        return data


def _decode_png(data: bytes) -> tuple[tuple[int, int], bytes]:
    from PIL import Image

    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            checked_size(4 * image.width * image.height)
            return image.size, image.convert("RGBA").tobytes()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise Failure("the file is not a readable PNG") from None
