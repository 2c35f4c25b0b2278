"""The methods that put a card in the lender's own terms. Each gives a new card."""

from dataclasses import replace
from typing import Any, Self

from polars_optbin.api.frozen import Frozen
from polars_optbin.card.card import Card
from polars_optbin.development.calibration import calibrated
from polars_optbin.inputs.columns import IntoColumn


class CardTerms(Frozen):
    """The part of `Scorecard` that makes other cards of it."""

    __slots__ = ()
    _card: Card

    def calibrate(self, data: Any, event_rate: float, weights: IntoColumn | None = None) -> Self:
        """A new card, shifted so that its mean probability on `data` is `event_rate`.

        >>> round(loans.select(card.calibrate(loans, 0.05).probability().mean()).item(), 9)
        0.05
        """
        return self._with(calibrated(self._card, data, event_rate, weights))

    def _with(self, card: Card) -> Self:
        made = object.__new__(type(self))
        made._restore(replace(self._saved(), card=card))
        return made
