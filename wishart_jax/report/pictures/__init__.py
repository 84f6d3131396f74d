"""The pictures of each kind of quote. A kind with no entry below gets a map of its errors."""

from collections.abc import Callable

from ...calibration.result import Fit
from ..panels import Picture
from . import caps, correlations, curves, fx_vols, swaptions
from .errors import error_pictures

_BY_KIND: dict[str, Callable[[Fit], list[Picture]]] = {
    "vol": fx_vols.pictures,
    "cap": caps.pictures,
    "swaption": swaptions.pictures,
    "correlation": correlations.pictures,
    "yield": curves.pictures,
}


def pictures_of(fit: Fit, kind: str) -> list[Picture]:
    found = _BY_KIND[kind](fit) if kind in _BY_KIND else error_pictures(fit, kind)
    return [picture for picture in found if picture.panels]
