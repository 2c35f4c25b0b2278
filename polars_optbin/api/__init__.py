"""The public classes and functions: thin, over the stages before them."""
