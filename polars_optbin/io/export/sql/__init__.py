"""Bins and cards as one SELECT that a person can review."""
