"""What a worker gives a fragment program besides its inputs."""

from __future__ import annotations

from rastile_jit.keys import FragmentKey, ShadeKey
from rastile_jit.raster.linkage import DrawResources
from rastile_jit.shading import srgb
from rastile_jit.simd import if_
from rastile_proto.api.formats import FORMATS
from rastile_proto.layouts.descriptors import is_decoded
from rastile_worker.memory.signatures import FragmentArguments, ShadeArguments


def fragment_resources(
    key: FragmentKey | ShadeKey, arguments: FragmentArguments | ShadeArguments
) -> DrawResources:
    """The draw's resources. A thread fills its sRGB tables when it first meets such an image."""
    batch, draw, pairs = arguments.batch, arguments.draw, None
    if any(d.format and is_decoded(FORMATS[d.format]) and not d.is_atlas for d in key.descriptors):
        pairs = batch.srgb_pairs
        with if_(batch.has_srgb_pairs == 0, rarely=True):
            srgb.fill_pairs(pairs)
            batch.has_srgb_pairs = 1
    return DrawResources(
        arguments.process, arguments.scene, draw, key.program, key.descriptors,
        draw.bindings.fragment_descriptors, arguments.worker.heartbeat, pairs,
    )  # fmt: skip
