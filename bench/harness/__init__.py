"""Benchmarks of whole servers on public corpora. `bench/run` sets this up and starts it."""
