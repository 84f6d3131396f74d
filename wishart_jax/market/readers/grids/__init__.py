"""Grids, terminal exports and vendor feeds: tables whose labels say what each number is."""
