import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from wishart_jax.simulation.bessel import bessel_increment
from wishart_jax.simulation.entrywise import unit_normal
from wishart_jax.simulation.estimate import moments, regression
from wishart_jax.simulation.normals import branch, normals
from wishart_jax.simulation.roots import semidefinite_root


def test_the_stream_is_splitmix64():
    # The first outputs of the reference implementation from seed 0.
    outputs = [int(branch(jnp.uint64(0), n)) for n in range(2)]
    assert outputs == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_draws_are_independent_standard_normals():
    draw = jax.jit(lambda n, block: normals(branch(jnp.uint64(1), n), block, (2, 50_000)))
    draws = np.concatenate([draw(0, 0), draw(0, 1), draw(1, 0)])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    correlations = np.corrcoef(np.concatenate([draws[:, 1:], draws[:, :-1]]))
    assert np.abs(correlations - np.eye(12)).max() < 4 / np.sqrt(50_000)


@pytest.mark.parametrize("dimension", [0.0, 0.01, 0.5, 1.0, 4.0])
@pytest.mark.parametrize("radius", [0.0, 0.3, 1.5, 10.0])
def test_a_bessel_step_has_the_exact_mean_and_variance(radius, dimension):
    draws = np.linspace(-8, 8, 200_001)
    weights = stats.norm.pdf(draws) / stats.norm.pdf(draws).sum()
    step = jax.jit(bessel_increment)(np.full_like(draws, radius), dimension, draws)
    end, mean = (radius + np.asarray(step)) ** 2, radius**2 + dimension
    assert weights @ end == pytest.approx(mean, rel=1e-6)
    assert weights @ (end - mean) ** 2 == pytest.approx(4 * radius**2 + 2 * dimension, rel=1e-6)


def test_a_bessel_step_far_from_zero_is_the_normal_draw():
    draws = np.array([-2.0, 0.3])
    np.testing.assert_allclose(jax.jit(bessel_increment)(np.full(2, 1e25), 3.0, draws), draws)


@pytest.mark.parametrize("d", [2, 4])
def test_roots_and_normals_hold_at_every_rank(d):
    rng = np.random.default_rng(d)
    kept = np.arange(d)[:, None, None] < np.arange(60)[None, None] % (d + 1)
    roots = rng.normal(size=(d, d, 60)) * kept
    matrices = np.einsum("kip,kjp->ijp", roots, roots)
    found = jax.jit(semidefinite_root)(matrices)
    np.testing.assert_allclose(np.einsum("kip,kjp->ijp", found, found), matrices, atol=1e-7)
    normal = np.asarray(jax.jit(unit_normal)([list(row) for row in matrices[1:]]))
    np.testing.assert_allclose((normal**2).sum(0), 1)
    np.testing.assert_allclose(np.einsum("ip,ijp->jp", normal, matrices[:, 1:]), 0, atol=1e-12)


def estimate(columns, used=None):
    chunks = np.asarray(columns).reshape(len(columns), 4, -1).swapaxes(0, 1)
    used = np.ones(chunks[:, 0].shape, bool) if used is None else used.reshape(4, -1)
    return regression(jax.jit(jax.vmap(moments))(chunks, used))[0]


def test_the_estimate_is_the_intercept_of_a_regression_on_the_used_paths():
    control, noise = np.random.default_rng(0).normal(size=(2, 400))
    values = 3 + 2 * control + noise
    line = stats.linregress(control[:250], values[:250])
    found = estimate([values, control, 2 * control, 0 * control], np.arange(400) < 250)
    assert found.value == pytest.approx(line.intercept, rel=1e-9)
    assert found.std_error == pytest.approx(line.intercept_stderr, rel=0.01)


def test_a_control_whose_mean_is_not_zero_is_left_out():
    control, noise = np.random.default_rng(1).normal(size=(2, 400))
    values = control + noise
    found = estimate([values, 1e-9 * control + 1e-6, control + 1, 0 * control + 1e-16])
    np.testing.assert_allclose(found, [values.mean(), stats.sem(values)])


def test_a_control_that_overflows_is_left_out():
    control, values = np.random.default_rng(2).normal(size=(2, 400))
    control[7] = np.inf
    np.testing.assert_allclose(estimate([values, control]), [values.mean(), stats.sem(values)])
