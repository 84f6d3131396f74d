"""Numerical building blocks that know no currencies."""
