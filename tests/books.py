"""Simulated books whose truth is known."""

import numpy as np
import polars as pl


def book(rows, seed=0, noise=0, level=-2.5):
    """Three normal columns with the slopes 0.8, 0.5 and 0.3, and more such that tell nothing."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(3 + noise, rows))
    events = generator.logistic(size=rows) < level + np.array([0.8, 0.5, 0.3]) @ x[:3]
    names = [f"x{n}" for n in range(3)] + [f"noise{n}" for n in range(noise)]
    return pl.DataFrame(dict(zip(names, x, strict=True)) | {"y": events})


def noise_in(bins):
    return sum(name.startswith("noise") for name in bins)


def codes(notes):
    return [note.code for note in notes]
