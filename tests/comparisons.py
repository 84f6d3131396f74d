"""NumPy's assertions take NaN to equal NaN, so two results that are both lost would agree."""

import functools

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal


def install():
    """Make them strict. A test that expects NaN says `equal_nan=True`, or uses `np.isnan`."""
    np.testing.assert_allclose = functools.partial(assert_allclose, equal_nan=False)
    np.testing.assert_array_equal = _assert_equal_and_not_all_nan


def _assert_equal_and_not_all_nan(actual, desired, *arguments, **options):
    __tracebackhide__ = True
    assert_array_equal(actual, desired, *arguments, **options)
    values = np.asarray(actual)
    if values.size and values.dtype.kind in "fc" and np.isnan(values).all():
        raise AssertionError("The arrays are equal only in that both are all NaN.")
