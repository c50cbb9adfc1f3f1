"""The coverage stage: from a batch of entries to its list of blocks."""

from __future__ import annotations

import functools
import operator

from rastile_jit.keys import CoverKey, corners_of
from rastile_jit.records import (
    Draw,
)
from rastile_jit.simd import (
    F32,
    F64,
    I32,
    LANES,
    U16,
    U32,
    Value,
    Var,
    bit_field,
    const,
    if_,
    local,
    loop,
    low_bits,
    return_if,
    spill,
    trace_kernel,
    where,
)
from rastile_worker.memory import block_list
from rastile_worker.memory.batch import (
    BLOCKS,
    Batch,
    Block,
    block_number,
    code_at,
    list_word,
    masks_at,
)
from rastile_worker.memory.signatures import (
    CoverArguments,
)
from rastile_worker.setup import lines, points, triangles
from rastile_worker.setup.edges import NEVER_INSIDE, sample_probes
from rastile_worker.setup.entries import Entries, Shapes

from . import depth_bounds, paths, small_shapes, spans
from .traversal import Traversal, Visit

_SET_UP = {
    "triangle": triangles.set_up,
    "polygon": triangles.set_up_polygon,
    "point": points.set_up,
}
_NOT_TAKEN = -1  # as a count of blocks
_CORNERS = [(x, y) for x in (-1, 1) for y in (-1, 1)]


def build(key: CoverKey) -> str:
    return trace_kernel(CoverArguments, functools.partial(_cover, key))


def _cover(key: CoverKey, arguments: CoverArguments) -> Value:
    scene, draw, batch, rows, count = arguments
    return_if(low_bits(draw.state.sample_mask.mask, key.samples) == 0)
    entries = Entries(key, scene, draw, batch, rows, count)
    shapes = _SET_UP.get(key.shape, lines.set_up)(entries)
    shapes.live &= shapes.box.has_pixels()
    if key.shape != "polygon" and not key.pieces:
        entries.prefetch_next(corners_of(key.shape))
    blocks = _BlockList(key, draw, batch)
    if key.shape == "point" and key.samples == 1 and not key.conservative:
        single = paths.takes(key, "single_pixels", lambda: small_shapes.all_within(shapes, 1))
        with if_(single):
            _return_specks(entries, shapes, shapes.live.to(I32))
            return_if(single, small_shapes.list_single_pixels(shapes, batch))
    if key.shape == "polygon":
        _cover_polygon(entries, shapes, blocks)
    else:
        _cover_convex(entries, shapes, blocks)
    return blocks.close()


class _BlockList:
    """The batch's list of blocks, while the plain path appends to it."""

    def __init__(self, key: CoverKey, draw: Draw, batch: Batch) -> None:
        self._batch, self._count = batch, Var(const(0, I32))
        self._masks_each = key.samples + 1 if key.fully_covered else key.samples
        # For each sample, all ones if the sample mask lets it through.
        self._allowed = [-bit_field(draw.state.sample_mask.mask, k, 1) for k in range(key.samples)]

    def append(self, code: Value, covered: list[Value], fully: Value) -> None:
        """Append a block. `covered` has a mask for each sample, or one for all."""
        count = self._count.value
        masks = [covered[k % len(covered)] & allowed for k, allowed in enumerate(self._allowed)]
        self._batch.blocks[count] = list_word(code, masks[0])
        for k, mask in enumerate([*masks, fully][: self._masks_each]):
            if self._masks_each > 1:
                masks_at(self._batch, count, self._masks_each)[k] = mask.to(U16)
        self._count.value = count + 1

    def close(self) -> Value:
        """Drop the empty blocks, and return how many are left."""
        samples = len(self._allowed)
        return block_list.drop_empty(self._batch, self._count.value, samples, self._masks_each)


def _cover_convex(entries: Entries, shapes: Shapes, blocks: _BlockList) -> None:
    key, live = entries.key, shapes.live
    by_sample = not (key.conservative or shapes.whole_pixels)
    if key.conservative:
        inner = [where(shapes.has_area, edge.inside(), NEVER_INSIDE) for edge in shapes.edges]
        probes = [_overestimate(entries, shapes)] if key.conservative == "overestimate" else []
        probes += [inner] if key.fully_covered or not probes else []
    else:
        probes = sample_probes(shapes.edges, live, key.samples if by_sample else 1)
    if key.samples == 1 and not key.fully_covered:
        _return_by_fast_path(entries, shapes, probes[0])

    def append(code: Value, passed: list[Value]) -> None:
        block, covered = Block(entries.batch, code), passed if by_sample else passed[:1]
        for keeps in shapes.filters:
            covered = [
                mask & keeps(block, k if by_sample else None) for k, mask in enumerate(covered)
            ]
        blocks.append(code, [mask.bitmask() for mask in covered], passed[-1].bitmask())

    _traverse(entries, shapes, Traversal(live, shapes.box, shapes.edges, probes), append)


def _return_by_fast_path(entries: Entries, shapes: Shapes, probe: list[Value]) -> None:
    """Return from the kernel if a path with a shape in each lane takes the batch."""
    key, batch, count = entries.key, entries.batch, Var(const(_NOT_TAKEN, I32))
    with if_(
        paths.takes(key, "small_shapes", lambda: small_shapes.are_block_sized(shapes))
    ) as small:
        covered = small_shapes.covered_in_box(shapes, probe)
        _return_specks(entries, shapes, covered)
        count.value = small_shapes.list_block_sized(shapes, covered, batch)
        small.otherwise()
        with if_(
            paths.takes(key, "spans", lambda: spans.is_exact(shapes), lambda: spans.pays(shapes))
        ):
            count.value = spans.list_blocks(shapes, probe, batch)
    if shapes.filters:
        with loop(0, count.value) as index:
            block = Block(batch, code_at(batch, index))
            for keeps in shapes.filters:
                masks_at(batch, index, 1)[0] &= keeps(block, None).bitmask().to(U16)
        return_if(count.value >= 0, block_list.drop_empty(batch, count.value, 1, 1))
    else:
        return_if(count.value >= 0, count.value)


def _return_specks(entries: Entries, shapes: Shapes, covered: Value) -> None:
    """Return from the kernel if the fragment kernel needs no blocks. Queries count by those."""
    if not shapes.filters:
        as_specks = (entries.draw.kernels.takes_specks != 0) & (entries.scene.counting == 0)
        with if_(as_specks):
            return_if(as_specks, small_shapes.leave_as_specks(shapes, covered, entries.batch))


def _cover_polygon(entries: Entries, shapes: Shapes, blocks: _BlockList) -> None:
    """Cover a clipped triangle, merging its fan so that it stays one primitive.

    A place is inside if an odd number of the fan's triangles hold it. That leaves no gap and no
    overlap even if snapping has folded the outline a little. A pixel is fully covered if a place
    just past each of its corners is inside.
    """
    key = entries.key
    probes = [_overestimate(entries, shapes)] if key.conservative == "overestimate" else []
    unions = len(probes)
    if not key.conservative:
        probes = sample_probes(shapes.edges, shapes.live, key.samples)
    elif key.fully_covered or not probes:
        probes += [
            [where(shapes.has_area, edge.past_corner(x, y), NEVER_INSIDE) for edge in shapes.edges]
            for x, y in _CORNERS
        ]
    traversal = Traversal(shapes.live, shapes.box, shapes.edges, probes)
    return_if(~traversal.live.any())
    merged = local(U16, BLOCKS * len(probes))
    with loop(0, BLOCKS * len(probes), LANES) as first:
        merged.store(first, const(0, U16.vector()))

    def merge(code: Value, passed: list[Value]) -> None:
        masks = merged + block_number(code) * len(probes)
        for k, mask in enumerate(passed):
            masks[k] = (operator.or_ if k < unions else operator.xor)(
                masks[k], mask.bitmask().to(U16)
            )

    _traverse(entries, shapes, traversal, merge)
    with loop(0, BLOCKS) as number:
        masks = [merged[number * len(probes) + k].to(U32) for k in range(len(probes))]
        fully = functools.reduce(operator.and_, masks[-len(_CORNERS) :])
        covered = {"": masks, "overestimate": masks[:1], "underestimate": [fully]}
        blocks.append(number, covered[key.conservative], fully)


def _overestimate(entries: Entries, shapes: Shapes) -> list[Value]:
    return [edge.grown(entries.raster.radius.to(F64)) for edge in shapes.edges]


def _traverse(entries: Entries, shapes: Shapes, traversal: Traversal, visit: Visit) -> None:
    """Visit each candidate block. Masking by the box costs time, so only where it cuts shapes."""
    count = _find_candidates(entries, traversal)
    bounds = [spill(bound.to(F32)) for bound in shapes.box]

    def visit_within_box(code: Value, passed: list[Value]) -> None:
        block = Block(entries.batch, code)
        left, top, right, bottom = (bound[block.primitive] for bound in bounds)
        within = (block.x >= left) & (block.x <= right) & (block.y >= top) & (block.y <= bottom)
        visit(code, [mask & within for mask in passed])

    if shapes.boxed or entries.key.conservative == "overestimate":
        traversal.visit(count, visit_within_box)
        return
    with if_(entries.window_cuts_tile()) as cut:
        traversal.visit(count, visit_within_box)
        cut.otherwise()
        traversal.visit(count, visit)


def _find_candidates(entries: Entries, traversal: Traversal) -> Value:
    """List the blocks to visit, without the regions that the depth bounds hide if that pays."""
    key = entries.key

    def plainly() -> Value:
        if paths.allows(key, "traversal"):
            return traversal.find_candidates()
        return paths.refuse(entries.scene)

    has_bounds = key.shape in ("triangle", "polygon") and not key.conservative
    if not (has_bounds and paths.allows(key, "depth_bounds")):
        return plainly()

    def visible(lane: Value, covered: Value) -> Value:
        surely = covered & ~entries.window_cuts_tile() & (key.shape == "triangle")
        return depth_bounds.visible_regions(entries, lane, surely)

    count = Var(const(0, I32))
    is_exact = entries.draw.kernels.depth_order != 0
    with if_(is_exact if key.forced_path else traversal.has_large_shape & is_exact) as bounded:
        count.value = traversal.find_candidates_by_region(visible)
        bounded.otherwise()
        count.value = plainly()
    return count.value
