"""The image instructions, from their operands to calls of `shading.sampling`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from rastile_jit import simd
from rastile_jit.interface import TWIN, DescriptorKey
from rastile_jit.programs.spirv.context import Context
from rastile_jit.programs.spirv.parsing import grammar_generated as grammar
from rastile_jit.programs.spirv.parsing.binary import Enumeration, Instruction, Invalid, require
from rastile_jit.programs.spirv.parsing.composites import Lookup
from rastile_jit.programs.spirv.parsing.types import SpirvType
from rastile_jit.programs.spirv.parsing.values import Constant, SpirvValue
from rastile_jit.records import Descriptor
from rastile_jit.shading import quads
from rastile_jit.shading.fast_sampling import FastSampledImage, Shared
from rastile_jit.shading.image import Image, Pair
from rastile_jit.shading.sampling import SampledImage
from rastile_jit.simd import F32, I32, Value, maximum
from rastile_proto.api.formats import FORMATS

from .descriptors import Handles

_OPERAND_NAMES = Enumeration(grammar.IMAGE_OPERANDS)
_OPERAND_COUNTS = {
    **dict.fromkeys(("Bias", "Lod", "MinLod", "Offset", "ConstOffset"), 1),
    **dict.fromkeys(("Offsets", "ConstOffsets", "MakeTexelVisible"), 1),
    **dict.fromkeys(("NonPrivateTexel", "VolatileTexel", "Nontemporal"), 0),
    **dict.fromkeys(("SignExtend", "ZeroExtend"), 0),
    "Grad": 2,
}
_FIRST_TEXEL = 3  # where (i0, j0) comes among the four that a gather returns


def translate(
    context: Context, instruction: Instruction, result: SpirvType, lookup: Lookup
) -> SpirvValue:
    """The result of one of `INSTRUCTIONS`."""
    operands = [lookup(id) for id in instruction.ids]
    match instruction.name:
        case "SampledImage":
            image, sampler = operands
            handles = Handles(_handles(image).image, _handles(sampler).sampler)
            (image_index, _), (_, sampler_index) = image.parts, sampler.parts
            return SpirvValue(result, (image_index, sampler_index), handles)
        case "Image":
            return SpirvValue(result, operands[0].parts, _handles(operands[0]))
    access = _ImageAccess(context, operands[0], result.scalars[0])
    match instruction.name:
        case "ImageQuerySizeLod":
            level = operands[1].scalar(I32)
            return SpirvValue.of(result, access.with_image(lambda image: image.size(level)))
        case "ImageQueryLevels":
            return SpirvValue.of(result, access.with_image(lambda image: [image.descriptor.levels]))
        case "ImageQueryLod":
            return SpirvValue.of(result, access.query_lod(operands[1].floats[:2]))
    name = instruction.name
    fixed = 3 if "Dref" in name or "Gather" in name else 2  # the operands before the mask
    mask = instruction.operands[fixed] if len(instruction.operands) > fixed else 0
    options = _image_operands(mask, operands[fixed:])
    reference = operands[2].scalar(F32) if "Dref" in name else None
    if name == "ImageFetch":
        values = access.fetch(operands[1].integers[:2], options)
    elif name.endswith("Gather"):
        component = Constant(0) if "Dref" in name else operands[2].scalar(I32)
        values = access.gather(operands[1].floats[:2], component, reference, options)
    else:
        values = access.sample(name, operands[1].floats, reference, options)
    return SpirvValue.of(result, values)


INSTRUCTIONS = {
    *("SampledImage", "Image", "ImageFetch", "ImageGather", "ImageDrefGather"),
    *("ImageQuerySizeLod", "ImageQueryLevels", "ImageQueryLod"),
    *(
        f"ImageSample{projection}{depth}{lod}Lod"
        for projection in ("", "Proj")
        for depth in ("", "Dref")
        for lod in ("Implicit", "Explicit")
    ),
}

ImageOperands = dict[str, Sequence[SpirvValue]]
"""An instruction's optional operands by name, without the prefix "Const"."""


def _handles(operand: SpirvValue) -> Handles:
    if not isinstance(operand.origin, Handles):
        raise Invalid("an operand is not an image or a sampler")
    return operand.origin


def _image_operands(mask: int, operands: Sequence[SpirvValue]) -> ImageOperands:
    """Share out the operands among the flags of the mask, from the lowest."""
    options = {}
    flags = (1 << bit for bit in range(32))
    for name in (_OPERAND_NAMES[flag] for flag in flags if mask & flag):
        require(name in _OPERAND_COUNTS, f"the image operand {name} is not supported")
        count = _OPERAND_COUNTS[name]
        require(len(operands) >= count, f"the image operand {name} is missing")
        options[name.removeprefix("Const")], operands = operands[:count], operands[count:]
    return options


def _offset(options: ImageOperands) -> Pair | None:
    return options["Offset"][0].integers if "Offset" in options else None


def _number(options: ImageOperands, name: str, element: simd.Type = F32) -> Value | None:
    """The scalar operand of this name, if there is one."""
    return options[name][0].scalar(element) if name in options else None


def _gradients(uv: Pair) -> list[Pair]:
    """The coordinates' derivatives along x and along y, for an implicit level of detail."""
    axes = (quads.X, quads.Y)
    return [[quads.derivative(value, axis, coarse=True) for value in uv] for axis in axes]


class _ImageAccess:
    """One instruction's access to an image, through each lane's descriptors."""

    def __init__(self, context: Context, operand: SpirvValue, element: simd.Type) -> None:
        self._context, self._element = context, element
        self._handles = _handles(operand)
        self._image_index, self._sampler_index = operand.parts

    def with_image(self, function: Callable[[Image], Sequence[Value]]) -> Sequence[Value]:
        """Apply a function to each lane's image."""
        if not self._handles.image:
            raise Invalid("its operand is not an image")
        return self._handles.image.use(
            self._image_index, lambda key, descriptor: function(self._image(key, descriptor))
        )

    def fetch(self, position: Pair, options: ImageOperands) -> Sequence[Value]:
        if offset := _offset(options):
            position = [a + b for a, b in zip(position, offset, strict=True)]
        level = _number(options, "Lod", I32)
        return self.with_image(
            lambda image: self._typed(
                image.fetch(position, Constant(0) if level is None else level)
            )
        )

    def sample(
        self,
        name: str,
        coordinate: Sequence[Value],
        reference: Value | None,
        options: ImageOperands,
    ) -> Sequence[Value]:
        uv = coordinate[:2]
        if "Proj" in name:
            uv = [value / coordinate[2] for value in uv]
            reference = None if reference is None else reference / coordinate[2]
        explicit_lod, min_lod = _number(options, "Lod"), _number(options, "MinLod")
        gradients: Sequence[Pair] = [gradient.floats for gradient in options.get("Grad", ())]
        bias, is_implicit = _number(options, "Bias"), "Implicit" in name
        if is_implicit:
            self._context.need_derivatives("implicit_lods")
        has_lod = is_implicit or gradients or explicit_lod is not None
        require(has_lod, "it has neither a Lod nor a Grad operand")
        is_by_quads = is_implicit and explicit_lod is None and min_lod is None
        is_by_quads &= bias is None or bias.type.lanes == 1

        def color(image: SampledImage) -> list[Value]:
            if is_by_quads and isinstance(image, FastSampledImage):
                return image.sample_by_quads(uv, bias, _offset(options))
            if (lod := explicit_lod) is None:
                lod = image.lod_from_gradients(*(_gradients(uv) if is_implicit else gradients))
            lod = image.biased(lod, bias)
            lod = lod if min_lod is None else maximum(lod, min_lod)
            return image.sample(uv, lod, _offset(options))

        def sample(image: SampledImage) -> list[Value]:
            return self._typed(color(image)[: 4 if reference is None else 1])

        return self._with_sampler(sample, reference)

    def gather(
        self, uv: Pair, component: Value, reference: Value | None, options: ImageOperands
    ) -> Sequence[Value]:
        if not isinstance(component, Constant) or component.bits > 3:
            raise Invalid("its component is not a constant from 0 to 3")
        require(not options.keys() & {"Lod", "Bias"}, "gathering from a level is not supported")

        def gather(image: SampledImage) -> list[Value]:
            if "Offsets" in options:  # each gives the first texel of a footprint of its own
                offsets = options["Offsets"][0].integers
                pairs = (offsets[k : k + 2] for k in range(0, 8, 2))
                colors = [image.gather(uv, pair)[_FIRST_TEXEL] for pair in pairs]
            else:
                colors = image.gather(uv, _offset(options))
            return self._typed([color[component.bits] for color in colors])

        return self._with_sampler(gather, reference)

    def query_lod(self, uv: Pair) -> Sequence[Value]:
        """OpImageQueryLod: the level that would be read, and the level of detail unclamped."""
        self._context.need_derivatives("derivatives")
        gradients = _gradients(uv)

        def query(image: SampledImage) -> list[Value]:
            lod = image.biased(image.lod_from_gradients(*gradients))
            return [image.level_read(lod), lod]

        return self._with_sampler(query, None)

    def _image(self, key: DescriptorKey, descriptor: Descriptor) -> Image:
        memory = self._context.inputs.resources.memory(descriptor)
        return Image(FORMATS[key.format], key.mipmapped, descriptor, memory, key.is_atlas)

    def _typed(self, values: Sequence[Value]) -> list[Value]:
        """A texel's values as vectors of the type that the shader declares.

        The result's type must depend neither on the image's format nor on the descriptor's key.
        """
        require(self._element in (F32, I32), "a texel cannot be a bool")
        return [value.splat().bitcast(self._element) for value in values]

    def _with_sampler(
        self, function: Callable[[SampledImage], Sequence[Value]], reference: Value | None
    ) -> Sequence[Value]:
        """Apply a function to each lane's image together with its sampler."""
        samplers = self._handles.sampler
        if not samplers:
            raise Invalid("its image has no sampler")

        sampler_index = self._sampler_index
        is_combined = samplers is self._handles.image and self._image_index is sampler_index
        window = None if reference is None else self._context.note_comparison()

        def sampled(image: Image, key: DescriptorKey, descriptor: Descriptor) -> Sequence[Value]:
            assert key.sampler, "the dispatcher checks each descriptor against its binding"
            if key.plain or not self._context.has_room_for_shortcuts():
                return function(SampledImage(image, key.sampler, descriptor, reference))
            is_twin = is_combined and key.layout == TWIN
            twins = self._context.twins if is_twin else None
            shared = Shared(self._context.inputs.resources.srgb_pairs(), window, twins)
            return function(FastSampledImage(image, key.sampler, descriptor, reference, shared))

        def combined(key: DescriptorKey, descriptor: Descriptor) -> Sequence[Value]:
            return sampled(self._image(key, descriptor), key, descriptor)

        if is_combined:
            return samplers.use(sampler_index, combined)
        return self.with_image(
            lambda image: samplers.use(sampler_index, functools.partial(sampled, image))
        )
