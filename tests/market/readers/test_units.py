import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.market.samples import CURVES, GRID, HEADER, values
from wishart_jax.errors import InputError

YEN = "Zero rates\nTenor,JPY\n1Y,0.01\n5Y,0.04\n"


@pytest.mark.parametrize(
    ("text", "options", "first_value"),
    [
        (YEN, {"units": "percent"}, 0.0001),
        (YEN, {"units": {"rates": "decimal"}}, 0.01),
        (YEN.replace("rates", "rates in %"), {"units": "decimal"}, 0.0001),
        (YEN.replace("0.04", "0.4"), {}, 0.0001),
        ("Zero rates\nTenor,CHF\n1Y,-0.75\n5Y,-0.5", {}, -0.0075),
        ("Zero rates\nTenor,JPY,USD\n1Y,0.01,3.5\n5Y,0.07,3.6", {}, 0.0001),
        ("Zero rates\nTenor,TRY\n1Y,42\n5Y,35", {}, 0.42),
        ("USDHKD,ATM\n1Y,0.6", {}, 0.006),
        ("USDHKD,ATM\n1Y,0.006", {}, 0.006),
        ("USDTRY,ATM\n1Y,0.35", {}, 0.35),
        ("USDTRY,ATM\n1Y,0.9", {"units": "decimal"}, 0.9),
        (HEADER + "vol,EURUSD,1Y,ATM,8.15", {"units": "percent"}, 0.0815),
        (HEADER + "curve,JPY,1Y,zero,0.02", {}, 0.02),
        (HEADER + "curve,JPY,1Y,zero,0.02", {"units": "percent"}, 0.0002),
        (HEADER + "curve,JPY,1Y,zero,0.2", {"units": "rates=decimal"}, 0.2),
        (HEADER + "cap,USD,5Y,ATM,95", {"units": "caps=bp"}, 0.0095),
    ],
)
def test_units_that_can_be_told(read, text, options, first_value):
    assert read(text, **options).quotes[0].value == first_value


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (YEN, {}, "not clear whether.*--units rates"),
        ("Zero rates\nTenor,USD\n3M,0.05\n1Y,0.07", {}, "not clear whether"),
        (
            "Zero rates (%)\nTenor,USD\n1Y,0.0352\n5Y,0.0349",
            {},
            "not plausible for rates in percent",
        ),
        ("USDTRY,ATM\n1Y,0.9", {}, "not clear whether.*--units vols"),
        ("GBPUSD,ATM,25RR,25BF\n1Y,8.15,-0.011,0.0029", {}, "look like decimals"),
        ("GBPUSD,ATM,25RR,25BF\n1Y,0.0815,-1.1,0.29", {}, "25RR reads as -110%"),
        (GRID + "GBPUSD,2Y,0.083,-1.1,0.3", {}, "line 4.*same units"),
        (GRID, {"units": "decimal"}, "look like percent"),
        (GRID, {"units": "furlongs"}, "--units: use percent"),
        (HEADER + "vol,EURUSD,1Y,ATM,8.15", {}, "line 2.*--units vols=percent"),
        (HEADER + "vol,EURUSD,1Y,ATM,8%\nvol,EURUSD,1Y,25BF,0.29", {}, "line 3"),
        (HEADER + "curve,JPY,1Y,zero,0.25", {}, "not plausible for rates in decimals"),
        (HEADER + "curve,USD,1Y,discount,96.5", {}, "between"),
        (HEADER + "curve,USD,1Y,discount,0.035", {}, "call the quote zero"),
        (HEADER + "cap,USD,5Y,ATM,25", {}, "caps"),
        (HEADER + "curve,EUR,5Y,basis,-6", {}, "Put % or bp"),
    ],
)
def test_units_that_cannot_be_told_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_an_unlikely_rate_in_a_market_file_is_doubted(read):
    text = HEADER + "curve,JPY,1Y,zero,0.05"
    assert "read as 5.00%" in read(text).warnings[0]
    assert read(text, units="rates=decimal").warnings == ()


def test_the_flag_is_for_the_grid_and_not_for_the_market_file_beside_it(read):
    market = read(YEN, HEADER + "curve,EUR,1Y,zero,0.02", units="percent")
    assert [quote.value for quote in market.quotes] == [0.02, 0.0001, 0.0004]


def test_small_risk_reversals_in_a_file_of_their_own_are_not_guessed(read):
    with pytest.raises(InputError, match="not clear whether"):
        read("GBPUSD,25RR\n1Y,-0.02", "GBPUSD,ATM\n1Y,8.15")
    assert read("GBPUSD,25RR\n1Y,-1.1", CURVES).quotes[-1].value == -0.011


@settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["JPY", "CHF", "EUR"]),
    st.lists(st.integers(-90, 400), min_size=3, max_size=3),
    st.sampled_from([1, 10, 100]),
    st.sampled_from([-2, -4]),
)
def test_low_rates_are_never_misread_in_silence(read, currency, points, shrink, power):
    rates = dict(zip(("3M", "2Y", "10Y"), (point // shrink for point in points), strict=True))
    rows = "".join(f"{tenor},{bp}e{power}\n" for tenor, bp in rates.items())
    try:
        market = read(f"Zero rates\nTenor,{currency}\n{rows}")
    except InputError as error:
        assert "--units" in str(error)
    else:
        assert list(values(market).values()) == pytest.approx([bp / 1e4 for bp in rates.values()])
