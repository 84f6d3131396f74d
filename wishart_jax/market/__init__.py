"""Quotes, FX conventions and curves. Nothing here imports JAX."""
