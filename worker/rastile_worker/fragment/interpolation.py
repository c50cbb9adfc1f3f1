"""A fragment program's inputs (spec: primsrast-polygons-basic, primsrast-lines-basic)."""

from __future__ import annotations

from rastile_jit.interface import Interpolation, Offset, Resources
from rastile_jit.keys import CLIP_DISTANCE_SLOT, FragmentKey, corners_of
from rastile_jit.raster import linkage
from rastile_jit.raster.state import RasterState
from rastile_jit.records import (
    Scene,
)
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    Var,
    clamp,
    const,
    each_lane,
    fma,
    from_bitmask,
    has_any,
    if_,
    low_bits,
    remainder,
    table,
    where,
)
from rastile_proto.alignment import round_up
from rastile_proto.layouts.scene import BACK_FACING, CORNER_BITS, PIXEL
from rastile_proto.limits import SAMPLE_POSITIONS
from rastile_worker.memory.batch import (
    ACROSS,
    ALONG,
    DEPTH,
    INVERSE_W,
    Batch,
    Block,
    U,
    V,
    code_at,
    masks_at,
)
from rastile_worker.setup.lines import smooth_coverage

_FIRST_VARYING = 4


def mask_count(key: FragmentKey) -> int:
    """How many masks each block has."""
    has_full_coverage = key.conservative and key.interface.reads_fully_covered
    return key.samples + 1 if has_full_coverage else key.samples


def _padded_words(key: FragmentKey) -> int:
    return round_up(len(key.slots), 4)


def prepare_varyings(key: FragmentKey, scene: Scene, batch: Batch, primitives: Value) -> None:
    """Store each vertex's differences from the first, for the primitives that won a pixel."""
    corners, words = corners_of(key.shape), _padded_words(key)
    if corners == 1 or not words:
        return
    with each_lane(primitives) as primitive:
        vertices = [_vertex(scene, batch, primitive, corner) for corner in range(corners)]
        prepared = batch.varyings + primitive * (corners * words)
        for word in range(0, words, 4):
            first, *others = (vertex.load(_FIRST_VARYING + word, 4) for vertex in vertices)
            for k, values in enumerate((first, *(other - first for other in others))):
                prepared.store(k * words + word, values)


def _vertex(scene: Scene, batch: Batch, primitive: Value, corner: int) -> Pointer:
    return linkage.row(scene, batch.vertices[primitive + corner * LANES]).cast(F32)


class Fragments:
    """The `interface.FragmentInputs` of the block at `index` in the list."""

    def __init__(
        self,
        key: FragmentKey,
        scene: Scene,
        batch: Batch,
        raster: RasterState,
        resources: Resources,
        index: Value,
    ) -> None:
        self._key, self._scene, self._batch, self._raster = key, scene, batch, raster
        self.resources, self.block = resources, Block(batch, code_at(batch, index))
        self.masks = masks_at(batch, index, mask_count(key))
        self.current_sample: Value | None = None  # while a program runs for each sample
        self._corners = corners_of(key.shape)
        self._centre_weights: list[Value] | None = None

    def prepare_weights(self, is_affine: Value) -> None:
        """Work out the weights at the pixels' centres, once for all varyings.

        Where every w is 1, as in 2D and CAD, the division changes no bit and is left out.
        """
        weights = [Var(self._over_w(number, None)) for number in (U, V)[: self._corners - 1]]
        with if_(~is_affine):
            for weight, corrected in zip(weights, self._weights("smooth", None), strict=True):
                weight.value = corrected
        self._centre_weights = [weight.value for weight in weights]

    def covered(self, sample: Value | int) -> Value:
        return from_bitmask(self.masks[sample])

    @property
    def active_bits(self) -> Value:
        if self.current_sample is not None:
            return self.masks[self.current_sample].to(U32)
        bits = self.masks[0]
        for sample in range(1, self._key.samples):
            bits |= self.masks[sample]
        return bits.to(U32)

    @property
    def active(self) -> Value:
        return from_bitmask(self.active_bits)

    @property
    def back_facing(self) -> Value:
        return has_any(self._own(self._batch.flags), BACK_FACING)

    def sample(self, index: Value | None = None) -> Offset:
        index = self.current_sample if index is None else index
        positions = SAMPLE_POSITIONS[self._key.samples]
        if index is None or len(positions) == 1:
            return const(0, F32), const(0, F32)
        index = remainder(index.to(I32), len(positions))
        x, y = (table([(p[axis] - 8) / 16 for p in positions], F32) for axis in range(2))
        return (x[index], y[index]) if index.type.lanes == 1 else (x.gather(index), y.gather(index))

    def centroid(self) -> Offset:
        """The centre of a pixel that is wholly covered, else its first covered sample."""
        if self.current_sample is not None or self._key.samples == 1:
            return self.sample()
        x = y = const(0, F32.vector())
        everywhere = self.covered(0)
        for sample, place in reversed(list(enumerate(SAMPLE_POSITIONS[self._key.samples]))):
            covered = self.covered(sample)
            x, y = where(covered, (place[0] - 8) / 16, x), where(covered, (place[1] - 8) / 16, y)
            everywhere &= covered
        return where(everywhere, 0.0, x), where(everywhere, 0.0, y)

    def depth(self, sample: Value | None = None) -> Value:
        """The depth at a sample or the centre: biased, but not clamped."""
        key, plane = self._key, self.block.plane(DEPTH)
        at_centre = sample is None or key.samples == 1 or key.shape == "bresenham"
        if self._corners == 1:
            return plane.origin.splat()
        if self._corners == 2:
            return fma(
                self._t(None if at_centre else self.sample(sample)), plane.per_x, plane.origin
            )
        depth = plane.at(self.block.x, self.block.y)
        if not at_centre:
            x, y = self.sample(sample)
            depth += fma(plane.per_x, x, plane.per_y * y)
        return depth + self._own(self._batch.depth_bias) if key.biased else depth

    def varying(self, slot: int, interpolation: Interpolation, at: Offset | None = None) -> Value:
        key, primitive = self._key, self.block.primitive
        word = key.slots.index(slot)
        if interpolation == "flat":
            return linkage.row(self._scene, self._own(self._batch.provoking)).cast(F32)[
                _FIRST_VARYING + word
            ]
        if self._corners == 1:
            return _vertex(self._scene, self._batch, primitive, 0)[_FIRST_VARYING + word]
        words = _padded_words(key)
        prepared = self._batch.varyings + primitive * (self._corners * words) + word
        value = prepared[0]
        for k, weight in enumerate(self._weights(interpolation, at), 1):
            value = fma(weight, prepared[k * words], value)
        return value

    def clip_distance(self, index: int, at: Offset | None = None) -> Value:
        if CLIP_DISTANCE_SLOT + index not in self._key.slots:
            return const(0, F32)
        return self.varying(CLIP_DISTANCE_SLOT + index, "smooth", at)

    def smooth_line_alpha(self) -> Value:
        along, across = (self.block.plane(n).at(*self._place(None)) for n in (ALONG, ACROSS))
        lengthwise, sideways = smooth_coverage(
            along, across, self._own(self._batch.length), self._raster.line_width
        )
        return lengthwise * sideways * (1 / PIXEL**2)

    def built_in(self, name: str) -> list[Value]:
        key, batch = self._key, self._batch
        here = None if self.current_sample is None else self.sample()
        match name:
            case "FragCoord":
                x, y = self._place(here)
                left, top = (first.to(F32) + 0.5 for first in (batch.tile_x, batch.tile_y))
                return [x + left, y + top, self.depth(self.current_sample), self._inverse_w(here)]
            case "PointCoord" if self._corners == 1:
                return [self.block.plane(number).at(*self._place(here)) for number in (U, V)]
            case "PointCoord":
                return [const(0, F32)] * 2
            case "SamplePosition":
                return [offset + 0.5 for offset in self.sample()]
            case "BaryCoordKHR":
                return self._barycentric(here)
            case "PrimitiveId":
                return [self._own(self._batch.primitive_id)]
            case "SampleId":
                return [const(0, I32) if self.current_sample is None else self.current_sample]
            case "SampleMask" if self.current_sample is not None:
                return [self.active.to(I32) << self.current_sample]
            case "SampleMask":
                bits = (self.covered(sample).to(I32) << sample for sample in range(key.samples))
                return [sum(bits, const(0, I32))]
            case "FrontFacing":
                return [~self.back_facing]
            case "FullyCoveredEXT":
                return [self.covered(key.samples) if key.conservative else const(0, I32) != 0]
        raise KeyError(name)

    def _own(self, array: Pointer) -> Value:
        """The primitive's element of one of the batch's arrays."""
        return array[self.block.primitive]

    def _place(self, at: Offset | None) -> tuple[Value, Value]:
        x, y = self.block.x, self.block.y
        return (x, y) if at is None else (x + at[0], y + at[1])

    def _t(self, at: Offset | None) -> Value:
        along = self.block.plane(ALONG).at(*self._place(at))
        return clamp(along * self._own(self._batch.inverse_length), 0.0, 1.0)

    def _over_w(self, number: int, at: Offset | None) -> Value:
        plane = self.block.plane(number)
        if self._corners == 2:
            return fma(self._t(at), plane.per_x, plane.origin)
        return plane.at(*self._place(at)) if self._corners == 3 else plane.origin

    def _inverse_w(self, at: Offset | None) -> Value:
        inverse_w = self._over_w(INVERSE_W, at)
        if self._corners == 3 and (self._key.conservative or self._key.samples > 1):
            return where(inverse_w > 0.0, inverse_w, 1.0)  # extrapolated past the horizon
        return inverse_w

    def _weights(self, interpolation: Interpolation, at: Offset | None) -> list[Value]:
        """The weights of all corners but the first. LLVM merges each varying's copy of them."""
        if self._centre_weights is not None and interpolation == "smooth" and at is None:
            return self._centre_weights
        over_w = [self._over_w(number, at) for number in (U, V)[: self._corners - 1]]
        if interpolation == "smooth":
            w = 1.0 / self._inverse_w(at)
            return [weight * w for weight in over_w]
        scene, batch, primitive = self._scene, self._batch, self.block.primitive
        return [
            weight / _vertex(scene, batch, primitive, k)[3] for k, weight in enumerate(over_w, 1)
        ]

    def _barycentric(self, at: Offset | None) -> list[Value]:
        others = self._weights("smooth", at)
        weights = [1.0 - sum(others, const(0, F32)), *others, const(0, F32), const(0, F32)][:3]
        if self._corners == 3:
            return weights
        # A triangle's edge or corner keeps the triangle's order.
        corner = low_bits(self._own(self._batch.flags), CORNER_BITS)
        return [
            where(corner == 0, weights[k], where(corner == 1, weights[k - 1], weights[k - 2]))
            for k in range(3)
        ]
