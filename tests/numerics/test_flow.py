import jax
import numpy as np
import pytest

from tests.runge_kutta import riccati
from wishart_jax.numerics.doubling import matrix_flow
from wishart_jax.numerics.scalar_flow import scalar_flow


def problems(d, count=12):
    """Transforms on Re ω = ½ up to 30 years, some with a singular Q or with |R| = 1."""
    rng, found = np.random.default_rng(d), []
    for n in range(count):
        Q, R, D, H, M = rng.normal(size=(5, d, d)) / np.sqrt(d)
        Q[0] *= n % 3 != 0 or d == 1
        R *= (1 if n % 2 else 0.7) / np.linalg.norm(R, 2)
        D, time = 0.1 * (D + D.T), rng.choice([0.01, 1, 10, 30])
        omega = 0.5 + 1j * rng.uniform(0, 15)
        K = 0.3 * M - 0.2 * np.eye(d) + omega * Q.T @ R @ D
        C = 0.5 * (omega**2 - omega) * D @ D - 0.01 * omega * H @ H.T
        found.append(time * np.array([K, 2 * Q.T @ Q, C]))
    return np.array(found)


def solved(solve, cases):
    flow = jax.jit(solve)(*np.moveaxis(cases, 0, -1))
    return [np.moveaxis(np.asarray(part), -1, 0) for part in flow]


@pytest.mark.parametrize(
    ("solve", "d"), [(scalar_flow, 1), *((matrix_flow, d) for d in (1, 2, 3, 5))]
)
def test_flow_matches_runge_kutta_on_the_continuous_branch(solve, d):
    cases = problems(d)
    terminal = -0.1 * np.eye(d)
    turns = 0
    for case, B, Gamma, Phi, ell in zip(cases, *solved(solve, cases), strict=True):
        expected_B, expected_ell = riccati(*case)
        np.testing.assert_allclose(B, expected_B, rtol=1e-8, atol=1e-9)
        np.testing.assert_allclose(ell, expected_ell, rtol=1e-9, atol=1e-9)
        extended = B + Phi.T @ terminal @ np.linalg.solve(np.eye(d) - Gamma @ terminal, Phi)
        np.testing.assert_allclose(extended, riccati(*case, start=terminal)[0], atol=1e-8)
        turns += abs((expected_ell + np.trace(case[0])).imag) > np.pi
    assert turns > 0 or d == 1, "no case leaves the principal branch"


@pytest.mark.parametrize(
    "case", [(0, 0, 0), (0, 0, -1), (0, 1, 0), (1e-5, 1, -1e-4), (8, 1, 0), (8, 1, -1e-9)]
)
def test_scalar_flow_in_its_corners(case):
    matrices = np.reshape(case, (1, 3, 1, 1)).astype(complex)
    B, _, _, ell = solved(scalar_flow, matrices)
    expected_B, expected_ell = riccati(*matrices[0])
    np.testing.assert_allclose([B.item(), ell[0]], [expected_B.item(), expected_ell], 1e-5, 1e-13)


def test_scalar_flow_is_accurate_relative_to_a_tiny_vol_of_vol():
    _, _, _, ell = solved(scalar_flow, np.reshape([-0.5, 1e-18, -1], (1, 3, 1, 1)).astype(complex))
    # With S negligible, B = exp(−τ) − 1, whose integral is −1/e.
    np.testing.assert_allclose(ell, -1e-18 / np.e, rtol=1e-12)


def test_real_flow_is_nan_past_a_blow_up_even_when_two_cancel_in_the_determinant():
    # B = c tan(cτ) in each of two directions, which blows up at c = π/2.
    cases = np.array([[np.zeros((2, 2)), np.eye(2), c * c * np.eye(2)] for c in (1.5, 1.7, 7.0)])
    _, _, _, ell = solved(matrix_flow, cases)
    np.testing.assert_allclose(
        ell, [-2 * np.log(np.cos(1.5)), np.nan, np.nan], rtol=1e-12, equal_nan=True
    )
