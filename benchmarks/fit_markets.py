"""The markets that fits are measured on: the real ones, and hard ones from Clark's tables."""

import json

import wishart_jax as wj
from wishart_jax.market.read import market_from_text

from .workloads import REAL_MARKETS, REFERENCE

_QUOTES = {"atm": "ATM", "ms25": "25BF", "rr25": "25RR", "ms10": "10BF", "rr10": "10RR"}
# Made up: ATM vols in percent past the tables' 2Y, rising as long USDJPY vols did in 2008.
_LONG_JPY = {"3Y": 13.2, "5Y": 12.6, "7Y": 13, "10Y": 14.5, "15Y": 17, "20Y": 19.5, "30Y": 23}


def eurusd(swaptions=True):
    names = ["eurusd-2025-09-30.csv", "swaptions-2025-09-30.csv"][: 1 + swaptions]
    return wj.read_market(*(REAL_MARKETS / name for name in names))


def triangle():
    names = "triangle-2025-02-10.csv", "swaptions-2025-02-10.csv"
    return wj.read_market(*(REAL_MARKETS / name for name in names))


def crisis_eurusd():
    """Clark's inverted EURUSD surface, with a made-up first week at 32%."""
    table, smiles = _clark("EURUSD")
    return _market("EURUSD", table, {"1W": smiles["1M"] | {"atm": 32}, **smiles})


def steep_usdjpy():
    """Clark's JPY surface, with its 2Y skew carried on to 30Y on made-up ATM vols."""
    table, smiles = _clark("JPY")
    later = {tenor: smiles["2Y"] | {"atm": atm} for tenor, atm in _LONG_JPY.items()}
    return _market("USDJPY", table, smiles | later)


def _clark(name):
    """A crisis table of Clark's "Foreign Exchange Option Pricing", and its quotes by tenor."""
    clark = json.loads((REFERENCE / "published.json").read_text(encoding="utf-8"))["clark"]
    table, tenors = clark[name], enumerate(clark["tenors"])
    return table, {tenor: {key: table[key][n] for key in _QUOTES} for n, tenor in tenors}


def _market(pair, table, smiles):
    lines = [
        "kind,name,tenor,quote,value",
        f"spot,{pair},,,{table['S']}",
        f"curve,{pair[:3]},30Y,zero,{table['rf']}",
        f"curve,{pair[3:]},30Y,zero,{table['rd']}",
        f"convention,{pair},,butterfly,market",
        f"convention,{pair},,premium_adjusted,{'yes' if 'premium' in table['delta'] else 'no'}",
        f"convention,{pair},,forward_delta_from,3Y",
    ]
    for tenor, smile in smiles.items():
        lines += [f"vol,{pair},{tenor},{_QUOTES[key]},{value}%" for key, value in smile.items()]
    return market_from_text("\n".join(lines))
