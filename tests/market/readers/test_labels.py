"""What the caller says of a table that does not say it itself."""

import pytest

from tests.market.samples import CURVES, GRID, SMILE, values
from wishart_jax.market.read import read_market

BODY = "1M,7.62,-0.64,0.18\n1Y,8.15,-1.1,0.29\n"
ZEROS = {"curve USD 1Y zero": 0.035, "curve USD 5Y zero": 0.036}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("GBPUSD,Mitte,Schiefe,Fly\n" + BODY, {"labels": ["mitte=ATM", "Schiefe=RR"]}, SMILE),
        (BODY, {"labels": {"#2": "ATM", "#3": "RR", "#4": "BF"}, "pair": "GBPUSD"}, SMILE),
        ("Tenor,Rate\n1Y,3.5\n5Y,3.6", {"currency": "usd", "rates": "zero"}, ZEROS),
        ("Tenor,USD zero\n1,3.5\n5,3.6", {"labels": "Tenor=years"}, ZEROS),
        ("Tenor,USD zero,USD DF\n1Y,3.5,1\n5Y,3.6,1", {"labels": "USD DF=ignore"}, ZEROS),
        ("Id,Px\nUSZ-1Y,3.5\nUSZ-5Y,3.6", {"labels": ["USZ=USD zero", "Id=ticker"]}, ZEROS),
        ("kind,name,term,quote,value\nspot,EURUSD,,,1.2", {"labels": "term=tenor"}, None),
    ],
)
def test_flags_complete_a_table(read, text, options, expected):
    market = read(text, delta=25, **options)
    assert (values(market), market.warnings) == (expected or {"spot EURUSD": 1.2}, ())


def test_flags_never_overrule_what_a_table_says(read):
    flags = {"currency": "JPY", "rates": "discount", "tenor": "2Y", "delta": 10}
    assert read(GRID, CURVES, **flags) == read(GRID, CURVES)


def test_a_label_can_apply_to_one_file(read):
    text = "Tenor,Rate\n1Y,3.5\n"
    market = read(text, text, labels=["file0.csv:Rate=USD zero", "file1:Rate=GBP ois"])
    assert values(market) == {"curve GBP 1Y ois": 0.035, "curve USD 1Y zero": 0.035}


def test_a_label_in_a_stated_encoding(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_bytes("Tenor,Я\n1Y,3.5\n5Y,3.6".encode("cp1251"))
    assert values(read_market(path, encoding="cp1251", labels={"Я": "USD zero"})) == ZEROS
