"""The fragment stage: tests, the program, and blending, over a batch's list of blocks."""

from __future__ import annotations

import functools
from collections.abc import Callable

from rastile_jit.interface import FragmentOutputs, ShaderKey
from rastile_jit.keys import FragmentKey
from rastile_jit.raster import linkage
from rastile_jit.raster.state import RasterState
from rastile_jit.simd import (
    F32,
    I32,
    U16,
    U32,
    U64,
    Value,
    Var,
    const,
    has_bit,
    if_,
    loop,
    popcount,
    return_if,
    trace_kernel,
)
from rastile_worker.memory import block_list
from rastile_worker.memory.batch import (
    BLOCKS,
    SPECKS,
    each_sample,
)
from rastile_worker.memory.signatures import (
    FragmentArguments,
)

from .blending import Source, color_outputs
from .block_inputs import BlockInputs, mask_count, prepare_varyings
from .deferral import defer
from .depth_stencil import DepthStencil
from .resources import fragment_resources
from .specks import draw_specks


def build(key: FragmentKey) -> str:
    def run(arguments: FragmentArguments) -> None:
        _FragmentStage(key, arguments).run(arguments.block_count)

    return trace_kernel(FragmentArguments, run)


def _only_the_last_shows(key: FragmentKey) -> bool:
    plain_coverage = mask_count(key) == 1 and not key.drops_samples
    return plain_coverage and not any(output.mixes for output in key.outputs)


class _FragmentStage:
    """The body of a fragment kernel: early tests thin the list, and the rest is shaded."""

    def __init__(self, key: FragmentKey, arguments: FragmentArguments) -> None:
        _, scene, draw, batch, worker, _ = arguments
        self._key, self._scene, self._draw, self._batch = key, scene, draw, batch
        raster, self._resources = (
            RasterState(draw, scene.target),
            fragment_resources(key, arguments),
        )
        self._fragments: Callable[[Value], BlockInputs] = functools.partial(
            BlockInputs, key, scene, batch, raster, self._resources
        )
        self._tests = DepthStencil(key, scene.target, draw, worker, raster)
        self._outputs = color_outputs(key, scene, draw, worker)
        program = key.interface
        self._early = program.early_tests or not (key.drops_samples or program.writes_depth)
        self._passed_late = Var(const(0, U32))

    def run(self, count: Value) -> None:
        key, batch, counting = self._key, self._batch, self._scene.counting != 0
        if key.takes_specks:
            with if_(count == SPECKS):
                draw_specks(key, self._scene, batch, self._resources, self._tests, self._outputs)
            return_if(count == SPECKS)
        if key.clip_planes:
            prepare_varyings(key, self._scene, batch, block_list.primitives_in(batch, count))
        if key.clip_planes or (self._early and (key.tests.depth_format or key.tests.stencil_ops)):
            self._test_early(count)
            count = block_list.drop_empty(batch, count, key.samples, mask_count(key))
        with if_(counting, rarely=True):
            self._count_for_queries(count)
        if key.defers:
            with if_(count > 0):
                defer(batch, self._draw, count, key.samples)
        elif key.program is not None and (key.interface.outputs or not self._early):
            self._shade_blocks(count)
            batch.samples_passed += self._passed_late.value.to(U64)

    def _test_early(self, count: Value) -> None:
        with loop(0, count) as index:
            fragments = self._fragments(index)

            def test(sample: Value) -> None:
                covered = fragments.covered(sample)
                for plane in self._key.clip_planes:
                    covered &= fragments.clip_distance(plane, fragments.sample(sample)) >= 0.0
                if self._early:
                    covered = self._tests.run(fragments, sample, covered)
                fragments.masks[sample] = covered.bitmask().to(U16)

            each_sample(self._key.samples, test)

    def _count_for_queries(self, count: Value) -> None:
        batch = self._batch
        with loop(0, count) as index:
            fragments = self._fragments(index)
            batch.fragments_shaded += popcount(fragments.active_bits).to(U64)
            with loop(0, self._key.samples if self._early else 0) as sample:
                batch.samples_passed += popcount(fragments.masks[sample]).to(U64)

    def _shade_blocks(self, count: Value) -> None:
        key, batch, kept = self._key, self._batch, Var(count)
        if self._early and _only_the_last_shows(key):
            with if_(count > BLOCKS):  # so some are drawn over for certain
                kept.value = block_list.drop_overdrawn(batch, count)
        prepare_varyings(key, self._scene, batch, block_list.primitives_in(batch, kept.value))
        is_affine = batch.is_affine != 0
        with loop(0, kept.value) as index:
            fragments = self._fragments(index)
            fragments.prepare_weights(is_affine)
            self._shade_block(fragments)

    def _shade_block(self, fragments: BlockInputs) -> None:
        key = self._key
        if not key.interface.per_sample:
            each_sample(key.samples, self._shade(fragments))
            return
        with loop(0, key.samples) as sample, if_(fragments.masks[sample] != 0):
            fragments.current_sample = sample
            self._shade(fragments)(sample)

    def _shade(self, fragments: BlockInputs) -> Callable[[Value], None]:
        """Run the program, and return what finishes one sample with its results."""
        assert self._key.program is not None
        self._resources.start_invocation()
        if isinstance(self._key.program, ShaderKey):
            self._resources.count_heartbeat()
        results = linkage.fragment_program(self._key.program)(fragments)
        sources = {
            location: output.source(results.colors[location], results.second_color)
            for location, output in enumerate(self._outputs)
            if location in results.colors
        }
        alpha = self._alpha(fragments, results, sources)

        def finish(sample: Value) -> None:
            covered = fragments.covered(sample)
            if results.discarded is not None:
                covered &= ~results.discarded
            if results.sample_mask is not None:
                covered &= has_bit(results.sample_mask.to(I32), sample)
            if self._key.alpha_to_coverage and alpha is not None:
                covered &= alpha * float(self._key.samples) >= sample.to(F32) + 0.5
            if not self._early:
                covered = self._tests.run(fragments, sample, covered, results.depth)
                self._passed_late.value += popcount(covered.bitmask())
            for location, source in sources.items():
                self._outputs[location].write(fragments.block.number, sample, covered, source)

        return finish

    def _alpha(
        self, fragments: BlockInputs, results: FragmentOutputs, sources: dict[int, Source]
    ) -> Value | None:
        """Attachment 0's alpha, after a smooth line has faded it; None if it has none."""
        if 0 not in sources:
            first = results.colors.get(0, [])
            return first[3] if len(first) == 4 and first[3].type.is_float else None
        if self._outputs[0].format.is_integer:
            return None
        if self._key.shape == "rectangular_smooth":
            sources[0].color[3] *= fragments.smooth_line_alpha()
        return sources[0].color[3]
