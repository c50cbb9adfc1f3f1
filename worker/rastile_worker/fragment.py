"""The fragment stage: tests, the program, and blending, over a batch's list of blocks."""

from __future__ import annotations

import functools
from collections.abc import Callable

from rastile_jit import linkage
from rastile_jit.keys import FragmentKey
from rastile_jit.program import FragmentOutputs
from rastile_jit.simd import (
    F32,
    I32,
    LANES,
    U16,
    U32,
    U64,
    Record,
    Value,
    Var,
    const,
    if_,
    loop,
    popcount,
    trace,
)
from rastile_jit.view import View
from rastile_proto.formats import FORMATS
from rastile_proto.registers import Draw
from rastile_proto.scene import Desk, Process, Scene

from .batch import Batch, each_sample
from .blending import ColorOutput
from .depth_stencil import DepthStencil
from .interpolation import Fragments, mask_count, prepare_varyings
from .tile_memory import TilePlane


def build(key: FragmentKey) -> str:
    def run(
        process: Record, scene: Record, draw: Record, batch: Record, desk: Record, count: Value
    ) -> None:
        _FragmentStage(key, process, scene, draw, batch, desk).run(count)

    return trace(run, [Process, Scene, Draw, Batch, Desk, I32])


class _FragmentStage:
    """Two passes: the early tests thin out the list, and the program runs on what is left."""

    def __init__(
        self,
        key: FragmentKey,
        process: Record,
        scene: Record,
        draw: Record,
        batch: Record,
        desk: Record,
    ) -> None:
        self._key, self._scene, self._batch = key, scene, batch
        view, descriptors = View(draw, scene.target), draw.bindings.fragment_descriptors
        self._resources = linkage.DrawResources(
            process, scene, draw, key.program, key.descriptors, descriptors, desk.field("heartbeat")
        )
        self._fragments: Callable[[Value], Fragments] = functools.partial(
            Fragments, key, scene, batch, view, self._resources
        )
        self._tests = DepthStencil(key, scene.target, draw, desk, view)
        self._outputs = [
            ColorOutput(
                output,
                TilePlane(desk, scene.target.planes[k], FORMATS[output.format], key.samples),
                draw,
            )
            for k, output in enumerate(key.outputs)
        ]
        program = key.interface
        self._early = program.early_tests or not (key.drops_samples or program.writes_depth)
        self._passed, self._shaded = Var(const(0, U32)), Var(const(0, U32))

    def run(self, count: Value) -> None:
        key, batch = self._key, self._batch
        if key.clip_planes:
            prepare_varyings(key, self._scene, batch, const((1 << LANES) - 1, U32))
        tests = key.tests
        has_early_work = key.clip_planes or (
            self._early and (tests.depth_format or tests.stencil_ops)
        )
        kept, winners = Var(count), Var(const(0, U32))
        with if_((self._scene.counting != 0) | bool(has_early_work)) as thinning:
            kept.value, winners.value = self._thin_out(count)
            thinning.otherwise()
            last = batch.blocks[count - 1].to(U32) >> 8
            winners.value = (2 << last) - 1
        if key.program is not None and (key.interface.outputs or not self._early):
            prepare_varyings(key, self._scene, batch, winners.value)
            with loop(0, kept.value) as index:
                self._shade_block(self._fragments(index))
        batch.samples_passed += self._passed.value.to(U64)
        batch.fragments_shaded += self._shaded.value.to(U64)

    def _thin_out(self, count: Value) -> tuple[Value, Value]:
        """Returns how many blocks are left, and a bit for each primitive that has any."""
        key, batch = self._key, self._batch
        kept, winners = Var(const(0, I32)), Var(const(0, U32))
        with loop(0, count) as index:
            fragments, any_sample = self._fragments(index), Var(const(0, U32))
            masks = batch.masks + kept.value * mask_count(key)

            def test(sample: Value) -> None:
                covered = fragments.covered(sample)
                for plane in key.clip_planes:
                    covered &= fragments.clip_distance(plane, fragments.sample(sample)) >= 0.0
                if self._early:
                    covered = self._test(fragments, sample, covered)
                masks[sample] = covered.bitcast(U16)
                any_sample.value |= covered.bitmask()

            each_sample(key.samples, test)
            if mask_count(key) > key.samples:
                masks[key.samples] = fragments.masks[key.samples]
            batch.blocks[kept.value] = fragments.block.code.to(U16)
            survives = (any_sample.value != 0).to(U32)
            kept.value += survives.to(I32)
            winners.value |= survives << fragments.block.primitive
            self._shaded.value += popcount(any_sample.value)
        return kept.value, winners.value

    def _test(
        self, fragments: Fragments, sample: Value, covered: Value, depth: Value | None = None
    ) -> Value:
        passed = self._tests.run(fragments, sample, covered, depth)
        self._passed.value += popcount(passed.bitmask())
        return passed

    def _shade_block(self, fragments: Fragments) -> None:
        key = self._key
        if not key.interface.per_sample:
            each_sample(key.samples, self._shade(fragments))
            return
        with loop(0, key.samples) as sample, if_(fragments.masks[sample] != 0):
            fragments.current_sample = sample
            self._shade(fragments)(sample)

    def _shade(self, fragments: Fragments) -> Callable[[Value], None]:
        """Run the program, and return what finishes one sample with its results."""
        assert self._key.program is not None
        self._resources.start_invocation()
        results = linkage.fragment_program(self._key.program)(fragments)
        colors = {
            location: output.padded(results.colors[location])
            for location, output in enumerate(self._outputs)
            if location in results.colors
        }
        alpha = self._alpha(fragments, results, colors)

        def finish(sample: Value) -> None:
            covered = fragments.covered(sample)
            if results.discarded is not None:
                covered &= ~results.discarded
            if results.sample_mask is not None:
                covered &= results.sample_mask.to(I32) >> sample & 1 != 0
            if self._key.alpha_to_coverage and alpha is not None:
                covered &= alpha * float(self._key.samples) >= sample.to(F32) + 0.5
            if not self._early:
                covered = self._test(fragments, sample, covered, results.depth)
            for location, color in colors.items():
                self._outputs[location].write(fragments.block.number, sample, covered, color)

        return finish

    def _alpha(
        self, fragments: Fragments, results: FragmentOutputs, colors: dict[int, list[Value]]
    ) -> Value | None:
        """Attachment 0's alpha, after a smooth line has faded it; None if it has none."""
        if 0 not in colors:
            first = results.colors.get(0, [])
            return first[3] if len(first) == 4 and first[3].type.is_float else None
        if self._outputs[0].format.is_integer:
            return None
        if self._key.shape == "rectangular_smooth":
            colors[0][3] *= fragments.smooth_line_alpha()
        return colors[0][3]
