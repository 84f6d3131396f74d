import warnings

import pytest

import wishart_jax as wj
from tests.trades.examples import CAP, NOTE, OPTION, SPOTS, SWAPTION, numbered
from wishart_jax.trades.coverage import check_coverage

MARKET = ["kind,name,tenor,quote,value", "spot,USDJPY,,,150", "spot,EURJPY,,,160"]
RECORD = {"min_expiry": {"USDJPY": 29 / 365}, "max_expiry": {"USDJPY": 10.0}, "market": MARKET}
RECORD |= {"max_cap_maturity": {"JPY": 10.0}, "max_swaption_expiry": {"JPY": 5.0}, "priors": []}
CORRELATED = [*MARKET, *(f"correlation,{name},5Y,USDJPY,0.2" for name in ("USD", "JPY"))]
CALLABLE = NOTE | {"first_call": 1}


def doubts(trade, record=RECORD, spots=SPOTS):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_coverage(wj.read_trades(numbered([trade])), spots, {"JPY": 20.0}, record)
    return [str(warning.message).removeprefix("trade '0': ") for warning in caught]


@pytest.mark.parametrize(
    ("trade", "changes", "start"),
    [
        (OPTION | {"expiry": "1W"}, {}, "shorter than the first fitted expiry: the USDJPY vols"),
        (OPTION | {"expiry": 12}, {}, "past the calibrated tenors: the USDJPY vols were fitted to"),
        (OPTION | {"pair": "EURJPY"}, {}, "the model was not calibrated to EURJPY vols"),
        (OPTION | {"strike": 0.007}, {}, "strike is far from the USDJPY spot of 150"),
        (CAP | {"currency": "USD"}, {}, "the model was not calibrated to USD caps"),
        (SWAPTION | {"maturity": 9, "exercise": "bermudan"}, {}, "past the calibrated tenors"),
        ({"type": "zero_bond", "currency": "JPY", "maturity": 30}, {}, "past the JPY curve"),
        (CALLABLE, {"priors": ["USD", "EUR"]}, "the price depends on the vols of USD rates, which"),
        (CALLABLE, {"priors": None}, "the price depends on the vols of USD rates, which"),
        (CALLABLE, {}, "the price depends on how JPY and USD rates move with FX rates"),
    ],
)
def test_what_the_quotes_do_not_cover_is_warned_of(trade, changes, start):
    (message,) = doubts(trade, RECORD | changes)
    assert message.startswith(start)


def test_what_they_cover_is_not():
    for trade in (OPTION | {"expiry": "1M"}, NOTE, CAP, SWAPTION | {"maturity": 9}):
        assert not doubts(trade, RECORD | {"priors": ["USD"]})
    assert not doubts(CALLABLE, RECORD | {"market": CORRELATED})
    assert not doubts(OPTION, {"max_expiry": "edited", "market": 3})


def test_a_note_with_no_initial_fx_is_warned_of_under_a_shifted_spot():
    note, shifted = NOTE | {"initial_fx": None}, SPOTS | {"USD": 151.5}
    assert not doubts(note)
    for record in (RECORD, None):
        (message,) = doubts(note, record, shifted)
        assert message.startswith("no initial_fx, so it is struck at this model's spot")
    assert not doubts(NOTE | {"initial_fx": "spot"}, RECORD, shifted)


def test_a_currency_that_the_model_lacks_is_refused():
    with pytest.raises(wj.InputError, match="trade '0', pair: the model has no GBP"):
        doubts(OPTION | {"pair": "GBPJPY"})
