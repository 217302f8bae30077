"""What every method shares: the guard around the user's functions, controls, results and errors."""
