"""Benchmarks, each one command: `calls` counts map calls, and `speed` times qnmm beside R."""
