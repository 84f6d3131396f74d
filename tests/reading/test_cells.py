import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wishart_jax.errors import InputError
from wishart_jax.market.tenors import find_tenor, tenor_years
from wishart_jax.reading.dates import parse_dates
from wishart_jax.reading.numbers import decimal_mark_of, is_missing, parse_number, plain_decimal

quick = settings(max_examples=100, derandomize=True, deadline=None)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("8.15%", 0.0815), ("8,15 %", 0.0815), ("-12.5bps", -0.00125), ("−.5", -0.5),
        ("(0.5)", -0.5), ("2.9E-3", 0.0029), ("0,123", 0.123), ("1,234.5", 1234.5),
        ("1.234,5", 1234.5), ("1 000 000", 1e6), ("1'000.5", 1000.5), ("８.５", 8.5),
    ],
)  # fmt: skip
def test_numbers_that_need_no_context(cell, value):
    assert parse_number(cell, "?").value == value


@pytest.mark.parametrize("cell", ["", "abc", "1.2.3", "1,23,4", "1 2", "inf", "1e999", "1_0", "5²"])
def test_what_is_not_a_number(cell):
    with pytest.raises(InputError):
        parse_number(cell)


@pytest.mark.parametrize(
    ("others", "value"), [(["0,5"], 1.234), (["0.5"], 1234), (["2,000,000"], 1234)]
)
def test_the_other_cells_settle_a_lone_comma(others, value):
    assert parse_number("1,234", decimal_mark_of(["1,234", *others])).value == value


@pytest.mark.parametrize("others", [[], ["0,5", "0.5"]])
def test_a_lone_comma_that_nothing_settles_is_refused(others):
    with pytest.raises(InputError, match="thousands separator"):
        parse_number("1,234", decimal_mark_of(["1,234", *others]))


@quick
@given(st.floats(-1e15, 1e15).filter(lambda value: value == 0 or abs(value) > 1e-30))
def test_plain_decimals_read_back_under_either_mark(value):
    text = plain_decimal(value)
    assert "e" not in text.lower()
    assert parse_number(text).value == parse_number(text.replace(".", ","), ",").value == value


def test_missing_values():
    assert all(map(is_missing, ["", "#N/A", "#N/A N/A", "n/a", "NaN", "-", "#DIV/0!", "#WERT!"]))
    assert not any(map(is_missing, ["0", "ATM", "# a comment", "ON"]))


@quick
@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2060, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%Y%m%d.0", "%Y/%m/%d", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y",
         "%A, %B %d, %Y", "%d %B %Y", "%Y-%m-%dT17:00:00Z",
         "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y 5:00 PM"]
    ),
)  # fmt: skip
def test_a_date_is_read_rightly_or_refused_as_ambiguous(date, form):
    text = date.strftime(form)
    if "/" in form and form[1] != "Y" and date.month != date.day <= 12:
        with pytest.raises(InputError, match="day or the month"):
            parse_dates({text: "here"})
    else:
        assert parse_dates({text: "here"}) == {text: date}


def test_one_late_day_settles_the_order_for_all():
    assert parse_dates({"03/04/2026": "", "03/13/2026": ""})["03/04/2026"].month == 3
    with pytest.raises(InputError, match="day or the month"):
        parse_dates({"13/03/2026": "", "03/13/2026": ""})


@pytest.mark.parametrize(
    ("text", "tenor", "years"),
    [
        ("o/n", "1D", 1 / 365), ("SW", "1W", 7 / 365), ("12m", "1Y", 1), ("1Y6M", "18M", 1.5),
        ("1.5 yrs", "18M", 1.5), ("3 Months", "3M", 0.25), ("14D", "14D", 14 / 365),
    ],
)  # fmt: skip
def test_tenors(text, tenor, years):
    assert (find_tenor(text), tenor_years(text)) == (tenor, years)


@pytest.mark.parametrize("text", ["", "1", "0M", "-1Y", "1.3M", "101Y", "1Q", "1M1D"])
def test_what_is_not_a_tenor(text):
    with pytest.raises(InputError, match="not a tenor"):
        tenor_years(text)
