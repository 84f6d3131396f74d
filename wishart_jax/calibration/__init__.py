"""Fitting a model to a market."""

MODEL_GENERATED = "These quotes are model-generated, not market data."
