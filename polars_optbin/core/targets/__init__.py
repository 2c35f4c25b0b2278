"""For each kind of target: what is summed, what a bin gains, and what it outputs."""
