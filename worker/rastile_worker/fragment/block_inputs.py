"""A fragment program's inputs for one block of one primitive."""

from __future__ import annotations

from rastile_jit.interface import Offset, Resources
from rastile_jit.keys import FragmentKey, corners_of
from rastile_jit.raster import linkage
from rastile_jit.raster.state import RasterState
from rastile_jit.records import Scene
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U32,
    Pointer,
    Value,
    Var,
    const,
    each_lane,
    from_bitmask,
    if_,
    where,
)
from rastile_proto.alignment import round_up
from rastile_proto.layouts.scene import PIXEL
from rastile_proto.limits import SAMPLE_POSITIONS
from rastile_worker.memory.batch import (
    ACROSS,
    ALONG,
    Batch,
    Block,
    PlaneEquation,
    U,
    V,
    code_at,
    masks_at,
)
from rastile_worker.setup.lines import smooth_coverage

from .interpolation import FIRST_VARYING, Interpolator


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
            first, *others = (vertex.load(FIRST_VARYING + word, 4) for vertex in vertices)
            for k, values in enumerate((first, *(other - first for other in others))):
                prepared.store(k * words + word, values)


def _vertex(scene: Scene, batch: Batch, primitive: Value, corner: int) -> Pointer:
    return linkage.row(scene, batch.vertices[primitive + corner * LANES]).cast(F32)


class BlockInputs(Interpolator):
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
        self._scene, self._raster, self.block = scene, raster, Block(batch, code_at(batch, index))
        super().__init__(key, batch, resources, self.block.x, self.block.y)
        self.masks, self._words = masks_at(batch, index, mask_count(key)), _padded_words(key)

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

    def smooth_line_alpha(self) -> Value:
        along, across = (self.block.plane(n).at(*self._place(None)) for n in (ALONG, ACROSS))
        lengthwise, sideways = smooth_coverage(
            along, across, self._own("length"), self._raster.line_width
        )
        return lengthwise * sideways * (1 / PIXEL**2)

    def built_in(self, name: str) -> list[Value]:
        key = self._key
        match name:
            case "SampleMask" if self.current_sample is not None:
                return [self.active.to(I32) << self.current_sample]
            case "SampleMask":
                bits = (self.covered(sample).to(I32) << sample for sample in range(key.samples))
                return [sum(bits, const(0, I32))]
            case "FullyCoveredEXT":
                return [self.covered(key.samples) if key.conservative else const(0, I32) != 0]
        return super().built_in(name)

    def _plane(self, number: int) -> PlaneEquation:
        return self.block.plane(number)

    def _own(self, field: str) -> Value:
        array: Pointer = getattr(self._batch, field)
        return array[self.block.primitive]

    def _vertex_word(self, corner: int | None, word: int) -> Value:
        if corner is None:
            return linkage.row(self._scene, self._own("provoking")).cast(F32)[word]
        return _vertex(self._scene, self._batch, self.block.primitive, corner)[word]

    def _terms(self, varying: int) -> list[Value]:
        prepared = self._batch.varyings + self.block.primitive * (self._corners * self._words)
        return [prepared[varying + corner * self._words] for corner in range(self._corners)]
