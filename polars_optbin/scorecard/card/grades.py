"""Rating grades: ranges of the score, each with a name and a probability of the event."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

GradeBasis: TypeAlias = Literal["found", "probability", "score"]

MAX_GRADES = 100


@dataclass(frozen=True)
class Grades:
    """Rating grades, the safest first. `limits` has the riskiest score of each but the last.

    A master scale has the basis `probability`, and its limits follow from `bounds`, the greatest
    probability of each grade. `pd`, `rows` and `events` are of the rows that set the grades. The
    events are unknown once a calibration has counted the grades on other rows. `row_weight` is the
    weight that counts as one row of evidence for their event rate.
    """

    names: tuple[str, ...]
    limits: tuple[float, ...]
    basis: GradeBasis
    bounds: tuple[float, ...] | None = None
    pd: tuple[float, ...] = ()
    rows: tuple[float, ...] = ()
    events: tuple[float, ...] | None = None
    weighted: bool = False
    row_weight: float = 1.0
