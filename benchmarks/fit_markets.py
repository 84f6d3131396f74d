"""The markets that fits are measured on: the real ones, and hard ones from Clark's tables."""

import json
import math

import wishart_jax as wj
from wishart_jax.market.read import market_from_text

from .workloads import REAL_MARKETS, REFERENCE

_QUOTES = {"atm": "ATM", "ms25": "25BF", "rr25": "25RR", "ms10": "10BF", "rr10": "10RR"}
# Made up: past the tables' 2Y, the vol at the forward in percent, and the share of the 2Y skew.
_LONG_JPY = {
    "3Y": (13.2, 0.96),
    "5Y": (12.6, 0.9),
    "7Y": (13.0, 0.86),
    "10Y": (14.2, 0.82),
    "15Y": (16.0, 0.76),
    "20Y": (17.5, 0.7),
    "30Y": (20.0, 0.6),
}


def eurusd(swaptions=True):
    names = ["eurusd-2025-09-30.csv", "swaptions-2025-09-30.csv"][: 1 + swaptions]
    return wj.read_market(*(REAL_MARKETS / name for name in names))


def triangle():
    names = "triangle-2025-02-10.csv", "swaptions-2025-02-10.csv"
    return wj.read_market(*(REAL_MARKETS / name for name in names))


def crisis_eurusd():
    """Clark's inverted EURUSD surface, with a made-up first week at 32%."""
    table, smiles = _clark("EURUSD")
    return _market("EURUSD", table, {"1W": smiles["1M"] | {"ATM": 32}, **smiles})


def steep_usdjpy():
    """Clark's JPY surface, carried on to 30Y with a skew that fades slowly."""
    table, smiles = _clark("JPY")
    last = _market("USDJPY", table, smiles).vol_points(None, "2Y", "2Y")
    skew = {point.label: 100 * point.vol - smiles["2Y"]["ATM"] for point in last}
    for tenor, (atm, share) in _LONG_JPY.items():
        smiles[tenor] = {label: round(atm + share * gap, 3) for label, gap in skew.items()}
        # So far out, the delta-neutral strike lies near the 25-delta put's.
        forward = table["S"] * math.exp((table["rd"] - table["rf"]) * int(tenor[:-1]))
        smiles[tenor][f"K={forward:.3f}"] = smiles[tenor].pop("ATM")
    return _market("USDJPY", table, smiles)


def _clark(name):
    """A crisis table of Clark's "Foreign Exchange Option Pricing", and its quotes by tenor."""
    clark = json.loads((REFERENCE / "published.json").read_text(encoding="utf-8"))["clark"]
    table, tenors = clark[name], enumerate(clark["tenors"])
    return table, {t: {label: table[key][n] for key, label in _QUOTES.items()} for n, t in tenors}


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
        lines += [f"vol,{pair},{tenor},{label},{value}%" for label, value in smile.items()]
    return market_from_text("\n".join(lines))
