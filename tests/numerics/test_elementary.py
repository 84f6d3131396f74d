import jax
import numpy as np
import pytest

from wishart_jax.numerics import elementary
from wishart_jax.numerics.chunks import in_chunks
from wishart_jax.numerics.small_matrices import inverse_and_determinant

rng = np.random.default_rng(0)
PLANE = np.append(
    np.exp(rng.uniform(-6, 3, 2000) + 1j * rng.uniform(-np.pi, np.pi, 2000)), [1, 1j, -1j, -2]
)


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "sqrt", "reciprocal"])
def test_complex_functions_match_numpy(name):
    ours, theirs = jax.jit(getattr(elementary, name))(PLANE), getattr(np, name)(PLANE)
    np.testing.assert_allclose(ours, theirs, rtol=1e-14, atol=3e-16)


def test_log1p_keeps_its_digits_near_zero():
    z = 1e-12 * PLANE
    np.testing.assert_allclose(jax.jit(elementary.log1p)(z), z - z * z / 2, rtol=1e-14)


def test_the_real_logarithm_over_all_sizes_and_at_its_edges():
    x = np.concatenate([np.logspace(-307, 308, 2001), 1 + np.linspace(-0.5, 0.5, 1001)])
    x = np.append(x, [1 + 1e-15, 0, -1, np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = np.log(x)
    np.testing.assert_allclose(jax.jit(elementary.log)(x), expected, rtol=5e-16, equal_nan=True)


def test_cosine_and_sine_over_many_turns():
    angle = np.linspace(-300, 300, 5001)
    expected = np.cos(angle), np.sin(angle)
    np.testing.assert_allclose(jax.jit(elementary.cosine_and_sine)(angle), expected, atol=1e-13)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_inverse_and_determinant(d):
    matrices = np.random.default_rng(d).normal(size=(20, d, d, 2)) @ [1, 1j]
    matrices[0] = np.eye(d)[::-1]  # needs a pivot
    inverse, determinant = jax.jit(inverse_and_determinant)(np.moveaxis(matrices, 0, -1))
    np.testing.assert_allclose(np.moveaxis(inverse, -1, 0), np.linalg.inv(matrices), atol=1e-12)
    np.testing.assert_allclose(determinant, np.linalg.det(matrices), rtol=1e-12)


@pytest.mark.parametrize("axis", [0, 1])
def test_uneven_chunks_give_the_whole_result(axis):
    values, seen = np.arange(77.0).reshape(7, 11), []

    def square(chunk):
        seen.append(chunk.shape[axis])
        return chunk**2

    np.testing.assert_array_equal(in_chunks(square, values, 3, axis), values**2)
    assert max(seen) <= 3
