"""How a column was written in the file of a fit, and what that means for another file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median

import polars as pl

from polars_optbin.errors import OptBinError
from polars_optbin.messages import Advice, Argument

_CURRENCY_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP GHS HKD HUF IDR ILS INR ISK "
    "JPY KES KRW KWD KZT MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD "
    "THB TRY TWD UAH USD VND ZAR"
)
ANY_CURRENCY_CODE = _CURRENCY_CODES.replace(" ", "|")
# Signs of one currency alone. $, ¥ and kr each stand for several.
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "R$": "BRL", "₹": "INR", "₽": "RUB", "₺": "TRY"}
_SIGNS |= {"zł": "PLN", "Kč": "CZK", "Ft": "HUF", "₪": "ILS", "₴": "UAH", "RMB": "CNY"}
_MULTIPLE = re.compile(
    r"(?i)(k|m|mm|mn|b|bn|t|tsd|mio|mrd|mil|thousand|million|billion|lakh|crore|cr|bps?|cent)s?\.?"
    rf"|(k|m|mm|t|b|bn|tsd|mio|mrd)({ANY_CURRENCY_CODE}|(US)?[$£¥\u20a0-\u20bf])"
)


@dataclass(frozen=True)
class Spelling:
    """`unit` stood beside the numbers: a currency, a word or "%". With `fraction`, 5% was read as
    0.05, as a workbook holds it, and not as 5. `width` is the number of digits of codes with
    leading zeros, and `year_cutoff` the first of the years that two digits were said to mean.

    The exports need three more facts. A `typed` column came from a file with dtypes, whose texts
    are taken as they stand. `converted` numbers, dates or flags were not all written plainly.
    `variants` are the unusual texts of the first rows that were read as something else.

    `unsettled` is a cell such as 9.000, if only the commas between the cells spoke for reading it
    with a decimal point. It is not saved.
    """

    unit: str = ""
    fraction: bool = False
    width: int | None = None
    year_cutoff: int | None = None
    decimal_comma: bool = field(default=False, compare=False)
    typed: bool = field(default=False, compare=False)
    converted: bool = field(default=False, compare=False)
    variants: tuple[str, ...] = field(default=(), compare=False)
    unsettled: str = field(default="", compare=False)

    def __str__(self) -> str:
        if self.unit == "%":
            return f"percentages, with 5% as {0.05 if self.fraction else 5}"
        return f"numbers with the unit {self.unit!r}" if self.unit else "plain numbers"

    @property
    def is_money(self) -> bool:
        signed = re.search(r"[^\w%°/.]|^(kr|Kr|Fr|Rs|Rp|lei)\.?$", self.unit)
        if is_multiple(self.unit):
            return False
        return bool(signed) or self.unit in (*_SIGNS, *_CURRENCY_CODES.split())


def is_multiple(unit: str) -> bool:
    """Whether the unit multiplies its number, as the k of 9k and the K€ of 9 K€ do."""
    return _MULTIPLE.fullmatch(unit) is not None


def unit_key(unit: str) -> str:
    """Return one key for all spellings of a unit, such as € and EUR, or year and Years."""
    key = _SIGNS.get(unit, unit).lower().removesuffix(".")
    return key.removesuffix("s") if len(key) > 3 else key


def check_decimal_mark(name: str, fitted: Spelling, found: Spelling) -> None:
    """Raise if the fit had decimal commas, and this file's decimal mark is ambiguous."""
    if fitted.decimal_comma and found.unsettled:
        way_out = "give ", Argument("decimal", "."), " or ", Argument("decimal", ",")
        raise OptBinError(
            f"column {name!r} was fitted on numbers with a decimal comma, and the file has "
            f"{found.unsettled}, whose mark could stand before decimals or between thousands; ",
            *way_out,
        )


def power_of_ten(
    name: str,
    fitted: Spelling | None,
    found: Spelling,
    cuts: Sequence[float],
    values: Callable[[], pl.Series],
) -> int:
    """Return the power of ten that takes a file's numbers to the fit's. Raise if in doubt.

    `fitted` is `None` if the fit did not see a file. Where only one side has percent signs, the
    figures stay as they are, unless the `cuts` and the first `values` speak for the other scale.
    """
    ours = fitted or Spelling()
    if ours.unit == found.unit == "%":
        return 2 * (found.fraction - ours.fraction)
    lone = ours if not found.unit else found if not ours.unit else None
    if unit_key(ours.unit) == unit_key(found.unit):
        agree = True
    elif lone is None or is_multiple(lone.unit):
        agree = False
    elif lone.unit == "%":
        agree = _on_one_scale(found, lone.fraction, cuts, values())
    else:
        agree = lone.is_money or lone is ours or fitted is None
    if agree:
        return 0
    at = f", cut at {median(cuts):.6g}" if cuts and lone is not None and lone.unit == "%" else ""
    raise OptBinError(
        f"column {name!r} was fitted on {ours}{at}, and the file has {found}; ",
        Advice(
            "convert the column with with_columns, which is then taken as it stands",
            "write the column as it was fitted, or name it in --as-written if its figures mean "
            "the same",
        ),
    )


def _on_one_scale(
    found: Spelling, fraction: bool, cuts: Sequence[float], values: pl.Series
) -> bool:
    """Tell whether values and cuts are within a factor of 10; the other scale is 100 away."""
    sizes = values.cast(pl.Float64).abs()
    typical = sizes.filter(sizes.is_finite() & (sizes > 0)).median()
    if not isinstance(typical, float) or not any(cuts):
        return True
    centre = median(abs(cut) for cut in cuts if cut)
    if not found.unit and fraction:
        return typical < 10 * centre or typical <= 1
    if not found.unit:
        return typical > min(1.5, centre / 10)
    if fraction:
        return typical * (30 if centre <= 2 else 3) > centre
    return centre > 2 and typical < 30 * centre
