"""The suite's problems, by field. Each function draws one `Case` from a random generator."""
