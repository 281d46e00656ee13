"""Studies and benchmarks, on the public API alone. Run one with `python -m validation.NAME`."""
