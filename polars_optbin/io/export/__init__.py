"""Bins and cards in the languages of other systems."""
