"""Speed, memory and fit quality. Run `python -m benchmarks --help`."""
