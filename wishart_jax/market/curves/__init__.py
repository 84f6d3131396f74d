"""Discount and index curves from a day's quotes."""
