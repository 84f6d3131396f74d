"""The one interpolation of discount curves, for NumPy and JAX alike. It imports neither."""

from typing import Any


def log_discount(times: Any, discounts: Any, maturity: Any, xp: Any) -> Any:
    """Linear from (0, 0) through the pillars, and on at the last slope.

    `xp` is the array module, `numpy` or `jax.numpy`.
    """
    nodes, logs = (xp.concatenate([xp.zeros(1), row]) for row in (times, xp.log(discounts)))
    # XLA compiles a comparison with every pillar far sooner than a binary search.
    method = {} if xp.__name__ == "numpy" else {"method": "compare_all"}
    # Searching to the right also steps over the empty segment of a pillar at time 0.
    left = xp.minimum(xp.searchsorted(times, maturity, side="right", **method), times.size - 1)
    slope = (logs[left + 1] - logs[left]) / (nodes[left + 1] - nodes[left])
    return logs[left] + slope * (maturity - nodes[left])
