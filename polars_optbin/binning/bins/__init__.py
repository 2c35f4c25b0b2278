"""What a fit learns: one frozen value for each column, and what follows from it."""
