"""From rows to a finished card: fit, build and calibrate."""
