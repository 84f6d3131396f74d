"""The trade types that a file may hold. A new one is a file beside this, and a line here."""

from . import (
    cap,
    fx_barrier,
    fx_digital,
    fx_forward,
    fx_option,
    fx_touch,
    prdc_terms,
    swap,
    swaption,
    tarf,
    zero_bond,
)
from .trade_type import TradeType

TRADE_TYPES: tuple[type[TradeType], ...] = (
    fx_option.FxOption,
    fx_forward.FxForward,
    fx_digital.FxDigital,
    fx_touch.FxTouch,
    fx_barrier.FxBarrier,
    tarf.Tarf,
    zero_bond.ZeroBond,
    cap.CapOrFloor,
    swap.Swap,
    swaption.Swaption,
    prdc_terms.PrdcTerms,
)
