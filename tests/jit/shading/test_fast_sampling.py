"""The quick ways to sample give the plain one's bits, for any image, sampler and coordinate."""

import ctypes
import os

import numpy as np
import pytest

from rastile_jit import simd
from rastile_jit.backend import machine
from rastile_jit.interface import SamplerKey
from rastile_jit.shading import quads, srgb
from rastile_jit.shading.compare_window import CompareWindow
from rastile_jit.shading.fast_sampling import FastSampledImage, Shared
from rastile_jit.shading.image import Image
from rastile_jit.shading.sampling import SampledImage
from rastile_jit.simd import F32, I32, LANES, U8, Pointer
from rastile_proto import enums
from rastile_proto.api.formats import FORMATS
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.limits import PADDING
from rastile_tiler.resources.atlases import AtlasLayout

SEEDS = 600 if os.environ.get("FULL_TESTS") else 36
VECTORS = 203
USUAL = [
    *("r8g8b8a8_srgb", "r8g8b8a8_unorm", "b8g8r8_srgb", "r8_unorm", "r16g16b16a16_sfloat"),
    *("d32_sfloat", "b8g8r8a8_srgb", "r32g32b32a32_sfloat", "d16_unorm", "r8g8b8_unorm"),
    "r32_sfloat",
]
ANY = [name for name, format in FORMATS.items() if not (format.depth and format.stencil)]
MODES = [*(mode.value for mode in enums.SamplerAddressMode), *["repeat", "clamp_to_edge"] * 2]
SIZES = [(1, 1), (1, 9), (2, 1), (4, 4), (5, 3), (64, 32), (37, 101), (300, 7), (16384, 2)]
WILD = [np.nan, np.inf, -np.inf, 0, -0.0, 1, -1, 2, -2, 1e-40, -1e-40, 3e38, -3e38, 2**24 + 2]
WILD += [1 - 2**-24, 2**-24 - 1, 2 - 2**-23, 2**-23 - 2, -1e-9, 65536.3]


class Texture:
    """Random texels, as a client sends them and as an atlas."""

    def __init__(self, rng, format, width, height, mipmapped):
        levels = rng.integers(2, max(width, height, 2).bit_length() + 1) if mipmapped else 1
        sizes = [max(width >> k, 1) * max(height >> k, 1) for k in range(levels)]
        starts = tuple(np.cumsum([0, *sizes[:-1]]).tolist())
        texels = rng.integers(0, 256, sum(sizes) * format.size, np.uint8)
        if format.dtype == "<f4":  # random bits would nearly all be huge or tiny
            texels = with_some(rng, rng.uniform(0, 1, len(texels) // 4), WILD, 0.02).view(np.uint8)
        lods = rng.choice([0, 0, 0.7, -1.5]), rng.choice([0, 0, 0.5, -3]), rng.choice([99, 99, 1.5])
        image = Descriptor(0, 0, width, height, width, levels, starts, *lods)
        layout = AtlasLayout(format, image)
        atlas = b"".join(bytes(part) for part in layout.contents(texels.data))
        assert len(atlas) == layout.size
        self._memory = [padded(texels.tobytes()), padded(atlas)]
        image.memory = self._memory[0].ctypes.data
        self.descriptors = (Descriptor * 2)(image, layout.descriptor(self._memory[1].ctypes.data))


def padded(data):
    return np.frombuffer(data + b"\xff" * PADDING, np.uint8)


def with_some(rng, values, others, share):
    chosen = rng.random(values.shape) < share
    return np.where(chosen, rng.choice(others, values.shape), values).astype(np.float32)


def coordinates(rng, size, reach=3.0, wild=0.1):
    """Vectors of u or v: each a smooth patch, but some with wild lanes or on texels' borders."""
    steps = rng.normal(size=(VECTORS, 2, 1)) * 2.0 ** rng.uniform(-3, 5, (VECTORS, 1, 1)) / size
    patch = steps[:, 0] * (np.arange(LANES) % 4) + steps[:, 1] * (np.arange(LANES) // 4)
    values = rng.uniform(0.5 - reach, 0.5 + reach, (VECTORS, 1)) + patch
    values[::5] = np.rint(values[::5] * size * 2) / (size * 2)
    values[1::3] = with_some(rng, values[1::3], WILD, wild)
    return values.astype(np.float32)


class Kernel:
    """Runs `sample(image, inputs)` on each vector, plainly and then quickly."""

    def __init__(self, format, mipmapped, is_atlas, sample):
        def body(descriptors, pairs, inputs, outputs, count):
            srgb.fill_pairs(pairs)
            for is_fast in (False, True):
                descriptor = simd.records_at(Descriptor, descriptors)[int(is_fast and is_atlas)]
                memory = Pointer.at(descriptor.memory)
                image = Image(format, mipmapped, descriptor, memory, is_fast and is_atlas)
                with simd.split_loop(count) as index:
                    rows = [inputs.load((k * VECTORS + index) * LANES) for k in range(4)]
                    for k, value in enumerate(sample(image, rows, pairs if is_fast else None)):
                        place = ((4 * is_fast + k) * VECTORS + index) * LANES
                        outputs.store(place, value.splat().bitcast(F32))

        parameters = [[U8], [F32], [F32], [F32], I32]
        code = machine.object_code(simd.trace(body, parameters))
        self._function = machine.LoadedKernel(code).function(parameters)
        self._is_integer = format.is_integer

    def check(self, texture, *inputs):
        inputs, outputs = np.float32(inputs), np.zeros((2, 4, VECTORS, LANES), np.float32)
        pairs = np.empty(srgb.SRGB_PAIR_WORDS, np.float32)
        addresses = (array.ctypes.data for array in (pairs, inputs, outputs))
        self._function(ctypes.addressof(texture.descriptors), *addresses, VECTORS)
        if not self._is_integer:  # a NaN's sign and payload are not fixed
            outputs[np.isnan(outputs)] = np.nan
        plain, fast = outputs.view(np.uint32)
        np.testing.assert_array_equal(fast, plain)
        return outputs[0]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_sample(seed):
    rng = np.random.default_rng(seed)
    format = FORMATS[USUAL[seed % len(USUAL)] if seed % 4 else rng.choice(ANY)]
    filters = (str(rng.choice(["linear"] * 3 + ["nearest"])) for _ in range(3))
    modes = [str(mode) for mode in rng.choice(MODES, 2)][:: rng.choice([1, 2])] * 2
    compares = rng.random() < (0.6 if format.depth else 0.1)
    compares &= format.numeric != "uscaled"  # nearly all its texels exceed every reference
    key = SamplerKey(
        *filters, *modes[:2], rng.choice(list(enums.BorderColor)),
        "less_or_equal" if compares else "", rng.random() < 0.1,
    )  # fmt: skip
    mipmapped, has_offset = rng.random() < 0.7, rng.random() < 0.15
    by_quads, is_atlas = rng.random() < 0.7, seed % 3 > 0 and not format.is_integer

    def sample(image, rows, pairs):
        *uv, lod, reference = rows
        common = image, key, image.descriptor, reference if compares else None
        offset = [(lod * 9.0).to(I32), simd.const(-3, I32)] if has_offset else None
        sampled = FastSampledImage(*common, Shared(pairs)) if pairs else SampledImage(*common)
        if by_quads and pairs:
            color = sampled.sample_by_quads(uv, None, offset)
        else:
            steps = ([quads.derivative(x, k, coarse=True) for x in uv] for k in (quads.X, quads.Y))
            lod = sampled.lod_from_gradients(*steps) if by_quads else lod
            color = sampled.sample(uv, sampled.biased(lod), offset)
        return color[:1] if compares else color

    kernel, seen = Kernel(format, mipmapped, is_atlas, sample), set()
    for size in SIZES[mipmapped:]:
        uv = [coordinates(rng, side) for side in size]
        with np.errstate(over="ignore"):
            uv = [x * side for x, side in zip(uv, size, strict=True)] if key[-1] else uv
        lods, references = rng.uniform(-2, 6, uv[0].shape), rng.uniform(-0.1, 1.1, uv[0].shape)
        lods[::2] = np.rint(lods[::2, :1])
        texture = Texture(rng, format, *size, mipmapped)
        seen.update(kernel.check(texture, *uv, lods, references)[0].view(np.uint32).ravel())
    assert len(seen) > 1


@pytest.mark.parametrize(
    ("name", "mode", "side", "by_offsets"),
    [
        ("d32_sfloat", "clamp_to_edge", 3, False),
        ("d16_unorm", "clamp_to_border", 3, True),
        ("x8_d24_unorm_pack32", "repeat", 5, False),
    ],
)
def test_shadow_taps_that_share_a_window(name, mode, side, by_offsets):
    rng, format = np.random.default_rng(side), FORMATS[name]
    key = SamplerKey("linear", "linear", "nearest", mode, mode, "float_opaque_white", "less", False)

    def sample(image, rows, pairs):
        u, v, spacing, reference = rows
        window, total = CompareWindow(), simd.Var(simd.const(0, F32.vector()))
        with simd.loop(0, side) as y, simd.loop(0, side) as x:
            # In some vectors the reference changes from tap to tap.
            common = image, key, image.descriptor, reference + x.to(F32) * simd.floor(spacing - 1.5)
            common = (*common[:3], simd.where(spacing > 2.5, common[3], reference))
            sampled = (
                FastSampledImage(*common, Shared(window=window)) if pairs else SampledImage(*common)
            )
            sides = image.descriptor.width, image.descriptor.height
            uv = [
                first if by_offsets else first + k.to(F32) * (spacing / size.to(F32))
                for first, k, size in zip((u, v), (x, y), sides, strict=True)
            ]
            tap = sampled.sample(uv, simd.const(0, F32), [x - 1, y - 1] if by_offsets else None)[0]
            total.value = total.value * 1.5 + tap
        return [total.value]

    kernel = Kernel(format, False, by_offsets, sample)
    for size in [(1, 1), (4, 4), (5, 3), (64, 32), (1000, 777)]:
        uv = [coordinates(rng, length, reach=0.55, wild=0.02) for length in size]
        spacings = rng.choice([1, 1, 1, 1, 0.5, -1, 2, 3], (VECTORS, 1)).repeat(LANES, 1)
        references = with_some(rng, rng.uniform(0, 1, uv[0].shape), WILD, 0.005)
        sums = kernel.check(Texture(rng, format, *size, False), *uv, spacings, references)
    assert len(np.unique(sums[0])) > 1000
