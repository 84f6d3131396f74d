"""Checks on a market before it is fitted."""

from collections.abc import Sequence

from ..errors import InputError
from .market import Market
from .smiles import Smile, vol_points


def check_market(market: Market, smiles: Sequence[Smile]) -> list[str]:
    if not vol_points(smiles):
        raise InputError("The market has no FX vols to fit between --min-tenor and --max-tenor.")
    return []
