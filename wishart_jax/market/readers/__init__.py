"""One reader for each layout of market data."""
