"""Folders of quotes, and feeds with a file for each day."""

import pytest

import wishart_jax as wj
from tests.market.feed import FIRST_DAY, write_feed

HEADER = "kind,name,tenor,quote,value\n"


def test_a_folder_is_its_tables_and_nothing_else(tmp_path):
    files = write_feed(tmp_path)
    (tmp_path / "old.csv").mkdir()
    for name in ("notes.md", ".hidden.csv", "~$open.xlsx", "old.csv/spots.csv"):
        (tmp_path / name).write_text(f"{HEADER}spot,EURUSD,,,9\n")
    assert wj.read_market(tmp_path, date=FIRST_DAY) == wj.read_market(files, date=FIRST_DAY)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(wj.InputError, match=r"is a folder with no \.csv"):
        wj.read_market(tmp_path)


def test_a_feed_may_have_a_file_for_each_day(tmp_path):
    spots = {"2026-03-02": 1.17, "2026-03-03": 1.18}
    for date, spot in spots.items():
        (tmp_path / f"{date}.csv").write_text(f"{HEADER}date,,,,{date}\nspot,EURUSD,,,{spot}\n")
    (tmp_path / "always.csv").write_text(f"{HEADER}spot,USDJPY,,,150\n")
    days = {str(date): market for date, market in wj.read_markets(tmp_path)}
    assert {date: market.spot("EURUSD") for date, market in days.items()} == spots
    assert [market.spot("USDJPY") for market in days.values()] == [150, 150]


def test_a_lone_file_of_one_day_is_missed_on_the_others(tmp_path):
    (tmp_path / "spots.csv").write_text("Date,EURUSD\n2026-03-02,1.17\n2026-03-03,1.18\n")
    (tmp_path / "stale.csv").write_text(f"{HEADER}date,,,,2026-03-02\nspot,USDJPY,,,150\n")
    (_, first), (_, second) = wj.read_markets(tmp_path)
    assert first.spot("USDJPY") == 150
    assert "stale.csv has no quotes for 2026-03-03" in str(second)
