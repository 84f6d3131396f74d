"""Fitting a model to a market."""
