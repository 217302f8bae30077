"""qnmm against the original R packages: live through rpy2, and from recordings."""
