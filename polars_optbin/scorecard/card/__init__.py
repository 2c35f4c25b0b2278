"""The scorecard as a value: its points, its scale and its expressions."""
