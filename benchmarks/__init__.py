"""Timings beside peers, and long simulation studies. `python -m benchmarks` runs them."""
