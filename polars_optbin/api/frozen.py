"""What the public values share: they are immutable, and pickle as the saved document."""

from typing import Any, NoReturn

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.io.storage import document
from polars_optbin.scorecard.card.fitted_model import FittedModel


class Frozen:
    """Immutable, and pickled as the saved document, which every later release reads."""

    __slots__ = ()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; its methods give new ones")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return document.write(self._saved())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(document.read(state))

    def _saved(self) -> FittedModel:
        raise NotImplementedError

    @property
    def _fits(self) -> list[Fitted]:
        return list(self._saved().columns)

    def _restore(self, saved: FittedModel) -> None:
        raise NotImplementedError
