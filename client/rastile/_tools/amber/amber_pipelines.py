"""The body of AmberScript's PIPELINE and DERIVE_PIPELINE."""

from __future__ import annotations

import rastile

from .amber_resources import Declarations
from .layouts import format_named, layout_of
from .problems import Failure, Unsupported
from .script import (
    STAGES,
    BufferSlice,
    Descriptor,
    ImageView,
    ScriptBuffer,
    ScriptPipeline,
    ShaderStage,
    VertexData,
)
from .state import DEFAULTS, enumerant
from .tokens import Tokens

_LIMITS = rastile.Limits()
_DEPTH = {
    "TEST": "depthTestEnable",
    "WRITE": "depthWriteEnable",
    "CLAMP": "depthClampEnable",
    "COMPARE_OP": "depthCompareOp",
}
_STENCIL = {
    "FAIL_OP": "failOp",
    "PASS_OP": "passOp",
    "DEPTH_FAIL_OP": "depthFailOp",
    "COMPARE_OP": "compareOp",
    "COMPARE_MASK": "compareMask",
    "WRITE_MASK": "writeMask",
    "REFERENCE": "reference",
}
_BLEND = {
    "SRC_COLOR_FACTOR": "srcColorBlendFactor",
    "DST_COLOR_FACTOR": "dstColorBlendFactor",
    "COLOR_OP": "colorBlendOp",
    "SRC_ALPHA_FACTOR": "srcAlphaBlendFactor",
    "DST_ALPHA_FACTOR": "dstAlphaBlendFactor",
    "ALPHA_OP": "alphaBlendOp",
}
_BUFFER_KINDS = ("uniform", "storage", "uniform_dynamic", "storage_dynamic")
_IMAGE_KINDS = ("sampled_image", "combined_image_sampler")
_OTHER_USES = ("color", "depth_stencil", "resolve", "push_constant")


class PipelineParser:
    """Reads the statements of a pipeline's block, up to END, into the pipeline."""

    def __init__(self, tokens: Tokens, resources: Declarations, pipeline: ScriptPipeline) -> None:
        self._tokens, self._resources, self._pipeline = tokens, resources, pipeline

    def read(self) -> None:
        tokens, pipeline = self._tokens, self._pipeline
        for keyword in tokens.block():
            match keyword:
                case "ATTACH":
                    self._attach()
                case "BIND":
                    self._bind()
                case "VERTEX_DATA":
                    self._vertex_data()
                case "INDEX_DATA":
                    pipeline.indices = self._buffer()
                case "FRAMEBUFFER_SIZE":
                    most = _LIMITS.max_framebuffer_width
                    pipeline.extent = tokens.integer(1, most), tokens.integer(1, most)
                case "VIEWPORT":
                    self._viewport()
                case "POLYGON_MODE":
                    self._set("polygonMode")
                case "DEPTH":
                    self._depth()
                case "STENCIL":
                    self._stencil()
                case "BLEND":
                    pipeline.state["blendEnable"] = True
                    for option in tokens.block():
                        self._set(_option(option, _BLEND))
                case "SHADER_OPTIMIZATION":  # an optimizer may not change what a shader computes
                    tokens.known("shader", self._resources.shaders)
                    tokens.text_block()
                case "PATCH_CONTROL_POINTS":
                    pipeline.patch_control_points = tokens.integer()
                case "SUBGROUP" | "COMPILE_OPTIONS" | "SET":
                    raise Unsupported(f"{keyword} in a pipeline")
                case _:
                    raise Failure(f"a pipeline has no {keyword[:80]!r}")
            tokens.end_of_line()
        if "vertex" not in pipeline.stages:
            raise Failure("the pipeline has no vertex shader")

    def _buffer(self) -> ScriptBuffer:
        return self._tokens.known("buffer", self._resources.buffers)

    def _attach(self) -> None:
        tokens = self._tokens
        source = tokens.known("shader", self._resources.shaders)
        stage = tokens.word("a stage") if tokens.accept("TYPE") else source.stage
        if stage == "multi":
            raise Failure("a multi shader needs a TYPE")
        if stage not in STAGES:
            raise Unsupported(f"{stage[:80]} shaders")
        entry_point = tokens.word() if tokens.accept("ENTRY_POINT") else "main"
        constants = []
        while tokens.accept("SPECIALIZE"):
            id, type = tokens.integer(), tokens.expect("AS").one_of(("int32", "uint32", "float"))
            value = float(tokens.number()) if type == "float" else tokens.integer(-(2**31))
            constants.append((id, value))
        self._pipeline.stages[stage] = ShaderStage(source, entry_point, tuple(constants))

    def _vertex_data(self) -> None:
        tokens, buffer = self._tokens, self._buffer()
        location = tokens.expect("LOCATION").integer()
        format, stride, offset, rate = None, None, 0, "vertex"
        while option := tokens.accept("RATE", "FORMAT", "OFFSET", "STRIDE"):
            if option == "RATE":
                rate = tokens.one_of(("vertex", "instance"))
            elif option == "FORMAT":
                format = format_named(tokens.word("a format"))
            elif option == "OFFSET":
                offset = tokens.integer()
            else:
                stride = tokens.integer(1)
        stride = stride or (layout_of(format) if format else buffer.layout).size
        attribute = VertexData(buffer, format or buffer.format, stride, offset, rate)
        self._pipeline.attributes[location] = attribute

    def _viewport(self) -> None:
        tokens, depths = self._tokens, {"MIN_DEPTH": 0.0, "MAX_DEPTH": 1.0}
        rectangle = (*tokens.reals(2), *tokens.expect("SIZE").reals(2))
        while option := tokens.accept(*depths):
            depths[option] = tokens.number()
        self._pipeline.viewport = (*rectangle, *depths.values())

    def _set(self, *names: str) -> None:
        """Read one value for states of one type."""
        tokens, default = self._tokens, DEFAULTS[names[0]]
        value: object
        if isinstance(default, bool):
            value = tokens.one_of(("on", "off")) == "on"
        elif isinstance(default, int):
            value = tokens.integer()
        elif isinstance(default, float):
            value = float(tokens.number())
        else:
            value = enumerant(names[0], tokens.word("a value").replace("substract", "subtract"))
        self._pipeline.state.update(dict.fromkeys(names, value))

    def _depth(self) -> None:
        for option in self._tokens.block():
            if option == "BOUNDS":
                self._labelled(min="minDepthBounds", max="maxDepthBounds")
            elif option == "BIAS":
                self._pipeline.state["depthBiasEnable"] = True
                self._labelled(
                    constant="depthBiasConstantFactor",
                    clamp="depthBiasClamp",
                    slope="depthBiasSlopeFactor",
                )
            else:
                self._set(_option(option, _DEPTH))

    def _labelled(self, **names: str) -> None:
        for label, name in names.items():
            self._tokens.expect(label)
            self._set(name)

    def _stencil(self) -> None:
        faces = self._tokens.one_of(list(rastile.StencilFace)).split("_and_")
        for option in self._tokens.block():
            if option == "TEST":
                self._set("stencilTestEnable")
            else:
                self._set(*(f"{face}.{_option(option, _STENCIL)}" for face in faces))

    def _bind(self) -> None:
        tokens, resources = self._tokens, self._resources
        what = tokens.one_of(("BUFFER", "BUFFER_ARRAY", "SAMPLER", "SAMPLER_ARRAY"))
        if what.startswith("SAMPLER"):
            samplers: list[Descriptor] = [tokens.known("sampler", resources.samplers)]
            while what == "SAMPLER_ARRAY" and tokens.peek() != "DESCRIPTOR_SET":
                samplers.append(tokens.known("sampler", resources.samplers))
            self._pipeline.descriptors[self._place()] = samplers
            return
        buffers = [self._buffer()]
        while what == "BUFFER_ARRAY" and tokens.peek() != "AS":
            buffers.append(self._buffer())
        tokens.expect("AS")
        if use := tokens.accept("storage_image", "uniform_texel_buffer", "storage_texel_buffer"):
            raise Unsupported(f"{use} descriptors")
        use = tokens.one_of((*_BUFFER_KINDS, *_IMAGE_KINDS, *_OTHER_USES))
        if use in _BUFFER_KINDS:
            self._bind_ranges(buffers)
        elif use in _IMAGE_KINDS:
            self._bind_images(buffers, combined=use == "combined_image_sampler")
        elif len(buffers) > 1:
            raise Failure(f"only one buffer can be bound as {use}")
        elif use == "color":
            location = tokens.expect("LOCATION").integer(0, _LIMITS.max_color_attachments - 1)
            self._pipeline.colors[location] = ImageView(buffers[0], self._base_level(buffers))
        elif use == "resolve":
            self._pipeline.resolves += buffers
        elif use == "depth_stencil":
            self._pipeline.depth_stencil = buffers[0]
        else:
            self._pipeline.push_constants = buffers[0]

    def _place(self) -> tuple[int, int]:
        tokens = self._tokens
        return tokens.expect("DESCRIPTOR_SET").integer(), tokens.expect("BINDING").integer()

    def _base_level(self, buffers: list[ScriptBuffer]) -> int:
        last = min(buffer.mip_levels for buffer in buffers) - 1
        return self._tokens.integer(0, last) if self._tokens.accept("BASE_MIP_LEVEL") else 0

    def _bind_images(self, buffers: list[ScriptBuffer], combined: bool) -> None:
        tokens, sampler = self._tokens, None
        if combined:
            sampler = tokens.expect("SAMPLER").known("sampler", self._resources.samplers)
        place, level = self._place(), self._base_level(buffers)
        views = [ImageView(buffer, level) for buffer in buffers]
        self._pipeline.descriptors[place] = [(view, sampler) if sampler else view for view in views]

    def _bind_ranges(self, buffers: list[ScriptBuffer]) -> None:
        tokens, place = self._tokens, self._place()
        options = {"OFFSET": 0, "DESCRIPTOR_OFFSET": 0, "DESCRIPTOR_RANGE": -1}
        columns = {option: [default] * len(buffers) for option, default in options.items()}
        while option := tokens.accept(*options):
            columns[option] = [tokens.integer(options[option]) for _ in buffers]
        self._pipeline.descriptors[place] = [
            BufferSlice(buffer, dynamic + offset, None if size < 0 else size)
            for buffer, dynamic, offset, size in zip(buffers, *columns.values(), strict=True)
        ]


def _option(keyword: str, names: dict[str, str]) -> str:
    if keyword not in names:
        raise Failure(f"expected {' or '.join(names)}, not {keyword[:80]!r}")
    return names[keyword]
