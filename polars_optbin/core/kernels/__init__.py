"""The hot loops, each compiled and beside its NumPy twin, and the threads that run them."""
