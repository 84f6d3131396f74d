"""The size of a point, high carry, and the terms of cross-currency basis swaps."""

import math

import pytest

from tests.market.samples import HEADER
from wishart_jax.errors import InputError
from wishart_jax.market.read import market_from_text
from wishart_jax.market.review import review

USD = HEADER + "curve,USD,10Y,zero,4%\n"


def points(currency, spot, value):
    return USD + f"spot,USD{currency},,,{spot}\nforward,USD{currency},1Y,points,{value}\n"


def forward(market, currency, time=1.0):
    ratio = market.curve("USD").discount(time) / market.curve(currency).discount(time)
    return market.spot("USD" + currency) * ratio


@pytest.mark.parametrize("currency", "KZT PKR KES ARS NGN KWD BHD OMR JOD KRW".split())  # noqa: SIM905
def test_a_pip_that_sources_differ_on_is_asked_for(read, currency):
    text = points(currency, 90.5, 52)
    with pytest.raises(InputError, match=rf"142\.5 with 1.*--convention USD{currency}:pip=SIZE"):
        read(text).curve(currency)
    assert f"USD{currency}:pip=SIZE" in review(read(text))[1][0]
    assert forward(read(text, conventions="pip=1"), currency) == pytest.approx(142.5)


@pytest.mark.parametrize(
    ("currency", "spot", "value", "others", "expected"),
    [
        ("MXN", 19.8, 0.95, "", 20.75),
        ("MXN", 19.8, 9500, "", 20.75),
        ("KRW", 1400, -2500, "", 1375),
        ("KRW", 1400, -25, "curve,KRW,1Y,zero,2.5%", 1375),
        ("KZT", 500, 5000, "curve,KZT,1Y,zero,14%", 550),
        ("KWD", 0.3, -300, "forward,USDKWD,9M,outright,0.2977", 0.297),
    ],
)
def test_a_pip_is_taken_from_the_other_quotes(read, currency, spot, value, others, expected):
    market = read(points(currency, spot, value) + others)
    assert forward(market, currency) == pytest.approx(expected)
    assert any(f"One USD{currency} point is taken as" in doubt for doubt in review(market)[1])
    assert f"convention,USD{currency},,pip," in market.to_csv()
    assert forward(market_from_text(market.to_csv()), currency) == pytest.approx(expected)


@pytest.mark.parametrize(("currency", "spot", "value"), [("TRY", 35, 12), ("INR", 83, 2)])
def test_points_in_price_units_are_refused_with_no_curve_to_check_them(read, currency, spot, value):
    with pytest.raises(InputError, match="not plausible"):
        read(points(currency, spot, value)).curve(currency)


def test_the_market_of_an_old_fit_keeps_the_pip_that_it_was_fitted_with():
    saved = market_from_text(points("KRW", 1400, -25))
    assert forward(saved, "KRW") == pytest.approx(1375)
    assert "nothing confirms it" in review(saved)[1][0]


def test_high_carry_stands_with_a_warning(read):
    market = read(USD + "spot,USDARS,,,60\nforward,USDARS,1M,outright,69.2")
    assert forward(market, "ARS", 1 / 12) == pytest.approx(69.2)
    assert "differ by 171%" in review(market)[1][0]


PESO = USD + "curve,MXN,5Y,zero,8%\ncurve,MXN,1Y,basis,45bp\ncurve,MXN,5Y,basis,45bp\n"


def test_the_leg_that_pays_the_basis_is_asked_for(read):
    with pytest.raises(InputError, match=r"which leg has the spread.*MXN:basis_leg=usd"):
        read(PESO).curve("MXN")
    market = read(PESO, conventions="MXN:basis_leg=usd")
    times = [n / 4 for n in range(1, 21)]
    dollars = 1 + 0.0045 / 4 * sum(math.exp(-0.04 * time) for time in times)
    discounts = market.curve("MXN").discount(times)
    assert math.expm1(0.02) * discounts.sum() + discounts[-1] == pytest.approx(dollars, abs=1e-12)
    assert market.curve("MXN").zero_rate(5.0) == pytest.approx(0.0751, abs=2e-4)


@pytest.mark.parametrize(("sign", "leg"), [(1, "own"), (-1, "usd")])
def test_forwards_show_which_leg_pays_the_basis(read, sign, leg):
    outright = 20 * math.exp(0.04 + sign * 0.0045)
    market = read(PESO + f"spot,USDMXN,,,20\nforward,USDMXN,1Y,outright,{outright}")
    assert market.curve("MXN").zero_rate(5.0) == pytest.approx(0.08 + sign * 0.0045, abs=5e-4)
    assert any(f"paid on the {leg} leg" in doubt for doubt in review(market)[1])


@pytest.mark.parametrize(
    ("term", "rate"),
    [
        ("curve,HKD,10Y,swap3M,3.3%", 0.031),
        ("curve,HKD,10Y,basis1D/3M,30bp", 0.031),
        ("", 0.028),
    ],
)
def test_a_basis_on_a_term_index_adds_its_spread_or_warns(read, term, rate):
    market = read(USD + "curve,HKD,10Y,ois,3%\ncurve,HKD,10Y,basis,-20bp\n" + term)
    assert market.curve("HKD").zero_rate(10.0) == pytest.approx(4 * math.log1p(rate / 4), abs=1e-9)
    assert any("read as on the overnight rate" in doubt for doubt in review(market)[1]) == (
        not term
    )


def test_a_term_index_on_the_dollar_leg_takes_its_spread_off(read):
    text = HEADER + "\n".join(f"curve,{currency},10Y,zero,0" for currency in ("USD", "EUR"))
    text += "\ncurve,USD,10Y,basis1D/3M,20bp\ncurve,EUR,10Y,basis,20bp"
    market = read(text, conventions="EUR:basis_usd_index=3M")
    assert market.curve("EUR").zero_rate(10.0) == pytest.approx(0, abs=2e-6)


def test_a_basis_with_no_rates_under_it_is_said_to_be_unused(read):
    market = read(points("JPY", 150, -500) + "curve,JPY,10Y,basis,-45bp")
    assert "basis is not used" in review(market)[1][0]
    assert not any("basis" in note for note in market.notes)
