"""Closed forms: portfolios of payments and options, and the formulas of instruments."""
