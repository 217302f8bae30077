"""qnmm beside the original R packages in one run, each language with its own native map."""
