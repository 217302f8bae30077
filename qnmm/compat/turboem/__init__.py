"""R's turboEM, one method at a time. `qnmm.analysis` compares methods and starts."""
