"""Unconstrained coordinates for each part of a model."""
