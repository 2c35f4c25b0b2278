"""What a rule for an alert is, and the sizes from which a change matters."""

from collections.abc import Callable
from typing import NamedTuple

from polars_optbin.scorecard.validation.review import Segment

# From these sizes on, a change has the lower and the higher level.
PSI = (0.1, 0.25)
POWER_LOST = (0.25, 0.5)
GINI_LOST = (0.1, 0.2)
ODDS_OFF = (1.1, 1.25)
GRADE_OFF = (1.1, 1.5)
CONCENTRATION = (0.1, 0.25)
# A column this weak had no power to lose. The other two are what an IV of 0.02 comes to when
# half of the rows are events.
WEAK = {"binary": 0.02, "continuous": 0.005, "multiclass": 0.0025}


class Change(NamedTuple):
    """A measured change: its `size` for the rule's limits, and its `z` for significance.

    `tries` counts the like tests in one sample. `z_to_act` replaces `z` for the higher level, and
    `grade` names the grade that has changed.
    """

    size: float
    z: float
    detail: str
    tries: int = 1
    z_to_act: float | None = None
    grade: str | None = None


class Rule(NamedTuple):
    """How to measure a change in a sample, or one in each grade, and the sizes that matter."""

    measure: str
    fault: str
    limits: tuple[float, float]
    change: Callable[[Segment], Change | list[Change] | None]
