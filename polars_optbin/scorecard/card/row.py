"""Score one row of Python values, with no frame. Property tests hold it equal to `transform`."""

import operator
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.binning.encoding.one_row import bin_finder
from polars_optbin.errors import OptBinError, quoted
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.reasons import NO_SHORTFALL, baselines, reason_groups
from polars_optbin.scorecard.card.scores import pairwise_sum, point_lookups


class RowScorer:
    """Scores single rows. All that does not depend on the row is worked out once."""

    def __init__(self, card: Card) -> None:
        self.card, self.base = card, card.base
        self.finders = [bin_finder(each) for each in point_lookups(card)]
        self.points, self.codes = card.points(), card.codes_by_id()
        self.inputs = input_names(card.columns)
        self.baselines, self.groups = baselines(card), reason_groups(card)
        edges = card.grade_edges if card.grades else ()
        self.edges = [card.direction * edge for edge in edges]

    def __call__(self, row: Mapping[str, Any], n_reasons: int) -> dict[str, Any]:
        card = self.card
        if not hasattr(row, "keys"):
            raise OptBinError(
                f"the row is a {type(row).__name__}; give a dict of values by column, or score a "
                "frame with transform"
            )
        if absent := [name for name in self.inputs if name not in row]:
            raise OptBinError(
                f"the row has no {quoted(absent)}; give each column of the card, with None for a "
                "missing value"
            )
        ids = [find(row) for find in self.finders]
        points: list[Any] = list(map(operator.getitem, self.points, ids))
        score = None if None in points else pairwise_sum(points, operator.add) + self.base
        found = {"score": score, "probability": None if score is None else card.probability(score)}
        if n_reasons:
            found["reasons"] = self._reasons(ids, points)[:n_reasons]
        if card.grades:
            passed = None if score is None else bisect_right(self.edges, card.direction * score)
            found["grade"] = None if passed is None else card.grades.names[-1 - passed]
        return found

    def _reasons(self, ids: list[int], points: list[Any]) -> list[str]:
        direction, totals = self.card.direction, dict.fromkeys(self.groups, 0.0)
        for id, held, codes, baseline in zip(ids, points, self.codes, self.baselines, strict=True):
            if held is not None:
                totals[codes[id]] += direction * (baseline - held)
        reasons = [code for code, total in totals.items() if total > NO_SHORTFALL]
        return sorted(reasons, key=totals.__getitem__, reverse=True)
