"""Comparing methods and starts: `turboem` and `turbo_sim`, with their derivatives, summaries and plots."""
