"""Choose the columns of the smooth model by their Bayes factors, from all columns backwards."""

import heapq
import math
from collections.abc import Collection

from polars_optbin.core.arrays import Floats
from polars_optbin.messages import Argument, Note, info
from polars_optbin.scorecard.regression.design_matrix import DesignMatrix
from polars_optbin.scorecard.smooth.curves import SmoothModel

# The share of noise columns whose χ² is below their degrees of freedom, a little generously.
_BELOW_THE_MEAN = 0.75
# A column with less freedom than this, such as a flag on one row, tells nothing of the others.
_SOME_FREEDOM = 0.05
# The log Bayes factor that a column needs is the log-odds of noise among all, within these limits.
_BARS = (-1.5, 0.6)
# A text of many levels makes a card long and frail, so it needs at least this.
_MANY_LEVELS = 1.0

BACKWARDS = info(
    "negative-coefficient",
    "beside the other columns its risk runs against its event rates, so that riskier bins would "
    "earn more points",
)


def runs_backwards(design: DesignMatrix, column: int, log_odds: Floats) -> bool:
    """Tell whether a column's log-odds are on average no higher for events than for non-events."""
    others, events = log_odds @ design.counts[column] / design.totals
    return bool(events <= others + 1e-12)


class Choice:
    """Drops columns from a model, and fits it again. `left` says why each one went.

    One column always stays. If it would have gone, it is in `left` too.
    """

    def __init__(self, model: SmoothModel, keep: Collection[int], most: int | None) -> None:
        self.model, self.keep, self.most = model, keep, most or len(model.columns)
        self.left: dict[int, Note] = {}
        evidence = [e for e in map(model.evidence, model.columns) if e.freedom > _SOME_FREEDOM]
        below = sum(each.chi_square < each.freedom for each in evidence)
        noise = min(below / _BELOW_THE_MEAN, len(evidence))
        odds = (noise + 1) / (len(evidence) - noise + 1)
        # Among very many columns, those that the evidence is against only lengthen the card.
        least = 0.0 if model.design.is_wide else _BARS[0]
        self.bar = min(max(math.log(odds), least), _BARS[1])
        # The steps mostly make up for a column that runs backwards, and can use a part of it. But
        # it must not take one of a few places, and among many columns that would take too long.
        self.by_sign = model.design.is_wide or self.most < len(model.columns)
        while self._drop_weakest():
            model.refit()
        if (last := model.columns[0]) not in keep and self._margin(last) < 0:
            self.left[last] = self._reason(last)

    def _drop_weakest(self) -> bool:
        """Drop columns one by one, with no pass over the rows. Returns whether any left."""
        model, before = self.model, len(self.model.columns)
        free = [each for each in model.columns if each not in self.keep]
        queue = [(self._margin(each), model.design.fits[each].name, each) for each in free]
        heapq.heapify(queue)
        # Only a new fit shows what one text of many levels takes over from another.
        texts = (1 + sum(m < 0 and model.terms[c].many_levels for m, _, c in queue)) // 2
        while queue and len(model.columns) > 1:
            _, name, column = heapq.heappop(queue)
            margin = self._margin(column)
            if queue and margin > queue[0][0]:
                heapq.heappush(queue, (margin, name, column))
                continue
            if margin >= 0 and len(model.columns) <= self.most:
                break
            texts -= model.terms[column].many_levels
            if texts < 0 and len(model.columns) < before:
                break
            self.left[column] = self._reason(column)
            model.drop(column)
        return len(model.columns) < before

    def _needed(self, column: int) -> float:
        return max(self.bar, _MANY_LEVELS) if self.model.terms[column].many_levels else self.bar

    def _margin(self, column: int) -> float:
        """Return by how much a column's evidence is above what it needs to stay."""
        margin = self.model.evidence(column).log_bayes_factor - self._needed(column)
        return round(-abs(margin) if self._runs_backwards(column) else margin, 6)

    def _runs_backwards(self, column: int) -> bool:
        model = self.model
        return self.by_sign and runs_backwards(model.design, column, model.curve(column))

    def _reason(self, column: int) -> Note:
        design, needed = self.model.design, self._needed(column)
        factor = self.model.evidence(column).log_bayes_factor
        if factor >= needed and self._runs_backwards(column):
            return BACKWARDS
        if factor >= needed:
            fact = f"it added the least, with a log Bayes factor of {factor:.1f}, and "
            return info("too-many-columns", fact, Argument("max_columns", self.most))
        figures = f"its log Bayes factor is {factor:.2f}, and it would need {needed:.2f}"
        freedom = len(design.fits[column].bins) - 1
        alone = design.z_alone(column) ** 2 / self.model.effects[column]
        if alone > freedom + 2 * math.sqrt(2 * freedom):
            return info("adds-nothing", f"beside the other columns it adds too little: {figures}")
        return info("like-noise", f"it tells no more than noise often does: {figures}")
