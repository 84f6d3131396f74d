import pytest

from tests.market.feed import business_days, expected_values, write_feed
from tests.market.samples import CURVES, HEADER, values
from wishart_jax.errors import InputError
from wishart_jax.market import read as reading
from wishart_jax.market.read import read_market, read_markets

DAYS = business_days(5)


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path, len(DAYS))


def edit(path, change):
    path.write_text("".join(map(change, path.read_text().splitlines(keepends=True))))


def test_a_feed_needs_only_its_date(feed):
    market = read_market(feed, date=DAYS[1])
    assert (values(market), market.warnings, market.check()) == (expected_values(DAYS[1]), (), [])
    assert any("rates read as decimals, going by the other quotes" in n for n in market.notes)


def test_a_file_of_another_vendor_does_not_take_the_feeds_units(feed):
    edit(feed[-1], lambda line: line.replace("Data", "Value"))
    with pytest.raises(InputError, match="--units basis="):
        read_market(feed, date=DAYS[1])


def test_a_range_gives_what_each_date_gives(feed):
    days = list(read_markets(feed, DAYS[1], str(DAYS[3]), conventions="butterfly=smile"))
    assert [day for day, _ in days] == DAYS[1:4]
    for day, market in days:
        assert values(market) == expected_values(day)
        assert market == read_market(feed, date=day, conventions="butterfly=smile")


def test_files_are_parsed_once_and_days_are_built_on_demand(feed, monkeypatch):
    built, merge = [], reading.merge
    monkeypatch.setattr(reading, "merge", lambda *given: built.append(1) or merge(*given))
    days = read_markets(feed)
    for path in feed:
        path.unlink()
    assert not built
    assert next(days)[1].date == DAYS[0]
    assert len(built) == 1


def test_a_spoilt_first_row_is_not_taken_for_a_header(read):
    market = read("Date,Expiry,Tenor,USD normal vol\n20250303,1Y,2Y,tbc\n20250303,5Y,5Y,88")
    assert values(market) == {"swaption USD 5Yx5Y ATM": 0.0088}
    assert "line 2: 'tbc' is not a number" in market.warnings[0]


def test_a_bad_day_costs_only_that_day(feed):
    spots, vols, usd = feed[:3]
    edit(spots, lambda line: line.replace("MID,", "MID,x") if "0304,FX.EUR" in line else line)
    edit(vols, lambda line: "" if line.startswith("20250305") else line)
    edit(usd, lambda line: line.replace(",0.0", ",x") if "0306" in line and ",7Y" in line else line)
    days = dict(read_markets(feed))
    assert "spots.csv, line" in str(days[DAYS[1]])
    assert "vols.csv has no quotes for 2025-03-05" in str(days[DAYS[2]])
    assert expected_values(DAYS[3]).keys() - values(days[DAYS[3]]) == {"curve USD 7Y ois"}
    assert "not a number" in days[DAYS[3]].warnings[0]
    assert (values(days[DAYS[4]]), days[DAYS[4]].warnings) == (expected_values(DAYS[4]), ())


def test_every_layout_can_hold_many_days_and_an_undated_file_holds_on_all(tmp_path):
    texts = {
        "ore": "2026-03-02 FX/RATE/GBP/USD 1.3\n2026-03-03 FX/RATE/GBP/USD 1.4\n",
        "own": f"date,{HEADER}2026-03-03,vol,GBPUSD,1Y,ATM,9%\n2026-03-02,vol,GBPUSD,1Y,ATM,8%\n",
        "curves": CURVES,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    days = [values(market) for _, market in read_markets([tmp_path / name for name in texts])]
    names = ("spot GBPUSD", "vol GBPUSD 1Y ATM", "curve USD 5Y zero")
    assert [[day[name] for name in names] for day in days] == [
        [1.3, 0.08, 0.0349],
        [1.4, 0.09, 0.0349],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first": "2026-01-01"}, "no quotes from 2026-01-01.*from 2025-03-03 to 2025-03-07"),
        ({"last": "soon"}, "The last date"),
        ({"date": DAYS[0]}, "not both"),
    ],
)
def test_a_bad_range_is_refused_at_the_call(feed, arguments, message):
    with pytest.raises(InputError, match=message):
        read_markets(feed, **arguments)


@pytest.mark.parametrize("spoilt", ["-,,,", "#N/A,FX.GBPUSD.VOL::1Y::ATM::MID,#N/A,0.08"])
def test_a_spoilt_row_does_not_turn_the_days_into_maturities(tmp_path, spoilt):
    rows = [f"2026030{day},FX.GBPUSD.VOL::1Y::ATM::MID,1Y,0.08{day}" for day in (2, 3)]
    (tmp_path / "vols.csv").write_text("\n".join(["Dates,Tickers,Tenor,Data", spoilt, *rows]))
    days = read_markets(tmp_path / "vols.csv")
    assert [[quote.value for quote in market.quotes] for _, market in days] == [[0.082], [0.083]]
