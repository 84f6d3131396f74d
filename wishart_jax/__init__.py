"""Differentiable pricing and calibration of the multi-currency Wishart model.

The public names are listed in `__init__.pyi`. They load on first use, so that the command line can
answer `--help` and reject bad input without importing JAX.
"""

import time as _time

import lazy_loader

# Source that changes after this moment is not the code that runs, so its programs are not kept.
_IMPORTED_AT = _time.time()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
