"""How many calls each method needs, on a suite of fixed-point problems: ``python -m benchmarks.calls``."""
