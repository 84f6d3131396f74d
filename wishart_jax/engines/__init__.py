"""Ways to value an instrument: formulas, simulation, early exercise and risk."""
