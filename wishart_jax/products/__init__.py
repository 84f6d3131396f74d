"""Trades, PRDC notes and their risk."""
