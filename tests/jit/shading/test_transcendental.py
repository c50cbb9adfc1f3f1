"""The error and the special values of the transcendental functions."""

import numpy as np
import pytest

from rastile_jit.shading import transcendental
from support.kernels import lanewise

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RANDOM = np.random.default_rng(4)
SPECIAL = [
    0.0,
    -0.0,
    1,
    -1,
    np.inf,
    -np.inf,
    np.nan,
    1e-45,
    1e-38,
    3e38,
    -3e38,
    2,
    0.5,
    8,
    128,
    -150,
]
ANY = np.concatenate(
    [
        SPECIAL,
        *(RANDOM.uniform(-scale, scale, 1 << 14) for scale in (1, 4, 150)),
        RANDOM.integers(0, 1 << 32, 1 << 15, "u4").view("f4"),
    ],
    dtype="f4",
)
ANY[np.isnan(ANY)] = np.nan  # NumPy warns of signalling ones


def assert_within_ulps(actual, exact, ulps):
    rounded = exact.astype("f4")
    np.testing.assert_array_equal(np.isnan(actual), np.isnan(exact))
    close = abs(actual - exact) <= ulps * np.spacing(abs(rounded)).astype("f8")
    wrong = ~(close | (actual == rounded) | np.isnan(exact))
    assert not wrong.any(), (ANY[wrong], actual[wrong], exact[wrong])


# Vulkan's bounds where it gives them in ulps; for the others these are far tighter.
@pytest.mark.parametrize(
    ("name", "ulps"),
    [
        *[(name, 3 + 2 * abs(ANY.astype("f8"))) for name in ("exp", "sinh", "cosh")],
        ("exp2", 2),
        ("log", 3),
        ("log2", 3),
        *[(name, 6) for name in ("asin", "acos", "atan", "tanh", "asinh", "acosh", "atanh")],
    ],
)
def test_error_over_all_floats(name, ulps):
    exact = getattr(np, name)(ANY.astype("f8"))
    assert_within_ulps(lanewise(getattr(transcendental, name), ANY), exact, ulps)


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_circular_functions(name):
    actual, exact = (
        lanewise(getattr(transcendental, name), ANY),
        getattr(np, name)(ANY.astype("f8")),
    )
    moderate = abs(ANY) < 1e5
    np.testing.assert_allclose(actual[moderate], exact[moderate], rtol=1e-6, atol=1e-7)
    np.testing.assert_array_equal(np.isnan(actual), ~np.isfinite(ANY))
    assert name == "tan" or np.nanmax(abs(actual)) == 1


def test_atan2():
    x = RANDOM.permutation(ANY)
    x[x == 0] = 0  # the sign of a zero `x` does not count
    exact = np.arctan2(ANY.astype("f8"), x.astype("f8"))
    assert_within_ulps(lanewise(transcendental.atan2, ANY, x), exact, 4)


def test_exact_cases():
    x = np.array([0, 0, 2, 4, 1, 0.5, -1, np.inf] * 2, "f4")
    y = np.array([2, 0, 10, 0.5, 77, -3, 2, -1] * 2, "f4")
    expected = [0, 1, 1024, 2, 1, 8, np.nan, 0] * 2
    np.testing.assert_array_equal(lanewise(transcendental.power, x, y), expected)


def test_frexp_and_ldexp():
    significand, exponent = np.frexp(ANY)
    np.testing.assert_array_equal(lanewise(lambda x: transcendental.frexp(x)[0], ANY), significand)
    found = lanewise(lambda x: transcendental.frexp(x)[1], ANY, dtype="i4")
    np.testing.assert_array_equal(found, np.where(np.isfinite(ANY), exponent, 0))
    shifts = RANDOM.integers(-400, 400, len(ANY), "i4")
    np.testing.assert_array_equal(
        lanewise(transcendental.ldexp, ANY, shifts), np.ldexp(ANY, shifts)
    )
