"""Monte Carlo paths and regression."""
