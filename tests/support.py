"""Paths and reference figures that tests in every folder use."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = Path(__file__).parent / "reference"
SHARED_MARKET = ROOT.parent / "shared" / "market"

needs_real_markets = pytest.mark.skipif(
    not SHARED_MARKET.is_dir(), reason="the real market snapshots in ../shared/market are absent"
)


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text(encoding="utf-8"))
