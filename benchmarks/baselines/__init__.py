"""The other ways of doing the work, which the benchmarks time beside ours."""
