"""Count tables to partitions. NumPy only, with a file for each method."""
