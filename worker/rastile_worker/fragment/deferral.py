"""Putting a batch's blocks into the tile's backlog, with what it takes to shade them later."""

from __future__ import annotations

from rastile_jit.records import Draw
from rastile_jit.simd import I32, LANES, U16, U32, Value, if_, loop, maximum, transpose_quads
from rastile_worker.memory import backlog as layout
from rastile_worker.memory.batch import (
    DEPTH,
    INVERSE_W,
    MASK_BITS,
    PRIMITIVE_SHIFT,
    Batch,
    U,
    V,
    block_number,
)


def defer(batch: Batch, draw: Draw, count: Value, samples: int) -> None:
    """Append the batch's list of blocks to the backlog, which has room for it."""
    backlog = batch.backlog
    number, start = backlog.batch_count, backlog.block_count.to(I32)
    _note_draw(backlog, draw)
    _keep_triangles(batch, number)
    with loop(0, count, LANES) as first:
        words = batch.blocks.load(first)
        code = words >> MASK_BITS
        kept = layout.block_word(number, code >> PRIMITIVE_SHIFT, block_number(code))
        backlog.blocks.store(start + first, kept)
        masks = (
            words.to(U16) if samples == 1 else batch.masks.load(first * samples, LANES * samples)
        )
        backlog.masks.store((start + first) * samples, masks)
    backlog.batch_count, backlog.block_count = number + 1, (start + count).to(U32)


def _note_draw(backlog: layout.Backlog, draw: Draw) -> None:
    count, record = backlog.draw_count, draw.pointer.address
    with if_((count == 0) | (backlog.draws[maximum(count, 1) - 1].record != record)):
        new = backlog.draws[count]
        new.record, new.first_block = record, backlog.block_count
        backlog.draw_count, backlog.flush_kernel = count + 1, draw.kernels.flush.to(U32)


def _keep_triangles(batch: Batch, number: Value) -> None:
    def plane(which: int, spare: Value) -> list[Value]:
        return [*(batch.planes.load((3 * which + k) * LANES) for k in range(3)), spare]

    flags = batch.flags.load()
    rows = {
        layout.INVERSE_W_ROW: plane(INVERSE_W, batch.vertices.load(0)),
        layout.U_ROW: plane(U, batch.vertices.load(LANES)),
        layout.V_ROW: plane(V, batch.vertices.load(2 * LANES)),
        layout.DEPTH_ROW: plane(DEPTH, batch.depth_bias.load()),
        layout.FACTS_ROW: [flags, batch.primitive_id.load(), batch.provoking.load(), flags],
    }
    memory = batch.backlog.triangles + number * (layout.ROWS * layout.ROW_STRIDE)
    for row, columns in rows.items():
        for k, four in enumerate(transpose_quads([column.bitcast(U32) for column in columns])):
            memory.store(row * layout.ROW_STRIDE + k * LANES, four)
