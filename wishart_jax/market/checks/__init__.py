"""Doubts about a market, found before it is fitted."""
