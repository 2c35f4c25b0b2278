"""Parse numbers as people write them: 1,234.50, 1.234,50, R$ 12, (1,200), 83.7%."""

from dataclasses import dataclass

import polars as pl

from polars_optbin.binning.bins.spelling import ANY_CURRENCY_CODE, is_multiple, unit_key

# A bare R is left out, as R1 and R2 are more often grades than rand.
_CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|{ANY_CURRENCY_CODE}|(?:kr|Kr|Fr|Rs|Rp)\.?|zł|Kč|Ft|lei"
_WORD = r"[\p{L}°][\p{L}°/.]*"
FITS_BOTH_MARKS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_SPACERS = " '\u2019"
_SHAPE = (
    r"^(?<open>\()?(?<first>[-+])? ?(?<before>{unit})? ?(?<second>[-+(])?"
    rf"(?<digits>(?:[0-9][0-9.,{_SPACERS}]*?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf(?:inity)?))"
    r" ?(?<after>%|{unit})?(?<last>[-)])?$"
)
USUAL_UNIT = f"^(|%|{_CURRENCY})$"
# A leading zero marks a code, such as the postcode 01234 or the industry 01.11.
CODE = r"^0[0-9]+(\.[0-9]+)*$"


def parse_fields(texts: pl.Series, any_unit: bool = False) -> pl.DataFrame:
    """Return the `digits` and `unit` of each text, and its plain form under each decimal mark.

    The columns "." and "," are null where that mark does not fit.
    """
    parts = _fields(texts.alias("text"), any_unit)
    signs = pl.concat_str("open", "first", "second", "last", ignore_nulls=True)
    sound = signs.is_in(["", "+", "-", "()"]) & (pl.col("before") + pl.col("after")).is_null()
    sign = pl.when(signs.is_in(["-", "()"])).then(pl.lit("-")).otherwise(pl.lit(""))
    digits = pl.col("digits")

    def plain(mark: str) -> pl.Expr:
        between = f"[{'.' if mark == ',' else ','}{_SPACERS}]"
        # Digits are in groups of three, or as in India.
        groups = rf"[1-9]\d{{0,2}}({between}\d{{3}})+|[1-9]\d?({between}\d\d)+{between}\d{{3}}"
        number = rf"(?i)^((({groups}|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf(inity)?)$"
        fits, bare = sound & digits.str.contains(number), digits.str.replace_all(between, "")
        return pl.when(fits).then(sign + bare.str.replace(",", ".", literal=True)).alias(mark)

    unit = pl.coalesce("before", "after", pl.lit("")).alias("unit")
    return parts.lazy().select(digits, unit, plain("."), plain(",")).collect(engine="in-memory")


def _fields(texts: pl.Series, any_unit: bool) -> pl.DataFrame:
    if texts.str.contains(r"^-?[0-9][0-9.,]*$").all():
        # The usual column, at a tenth of the cost.
        none = dict.fromkeys(("open", "before", "second", "after", "last"), pl.lit(None, pl.String))
        sign = where(texts.str.starts_with("-"), texts.str.head(1))
        found = pl.DataFrame({"first": sign, "digits": texts.str.strip_prefix("-")})
        return found.with_columns(**none)
    # NFKC mends wide digits and no-break spaces, but would also make 102 of 10².
    tidy = texts.str.replace_all(r"\p{No}", "?").str.normalize("NFKC")
    tidy = tidy.str.replace_all("[\u2212\u2013]", "-").str.replace_all(" {2,}", " ")
    # Excel's accounting format shows a zero as a dash beside the currency.
    tidy = tidy.str.replace(rf"^(?:({_CURRENCY}) ?-|- ?({_CURRENCY}))$", "${1}${2}0")
    unit = f"{_CURRENCY}|{_WORD}" if any_unit else _CURRENCY
    return tidy.str.extract_groups(_SHAPE.format(unit=unit)).struct.unnest()


@dataclass(frozen=True)
class Numbers:
    """A parser of numbers. With no decimal `mark`, it reads only those that leave no doubt.

    `unit` may stand beside the numbers, as it does in the cell `example`. Unless the dtype was
    `given`, a code does not pass for a number.
    """

    dtype: pl.DataType
    mark: str | None = "."
    unit: str = ""
    given: bool = False
    example: str = ""

    @property
    def wanted(self) -> str:
        kind = "a whole number" if self.dtype.is_integer() else "a number"
        sized = self.dtype not in (pl.Int64, pl.Float64)
        unit = f" in {self.unit}, like {self.example}" if self.unit else ""
        return f"{kind} that {self.dtype} holds{unit}" if sized else kind + unit

    @property
    def _needs_unit(self) -> bool:
        """Whether a bare number is refused: beside 5% or 9k, 0.05 or 9 could mean either."""
        return self.unit == "%" or is_multiple(self.unit)

    def read_plain(self, texts: pl.Series) -> pl.Series:
        """Read quickly what a cast reads rightly, and give null for the rest."""
        if self.dtype.is_decimal() or self._needs_unit:
            return pl.Series("text", dtype=self.dtype).clear(texts.len())
        values = texts.cast(self.dtype, strict=False)
        sound = values.is_finite()
        if self.dtype.is_float() and self.mark != ".":
            sound &= ~texts.str.contains(".", literal=True)
        if not self.given and texts.str.contains("^0[0-9]").any():
            sound &= ~texts.str.contains(CODE)
        return values if sound.all() else where(sound, values)

    def read(self, texts: pl.Series) -> pl.Series:
        parts = parse_fields(texts, any_unit=bool(self.unit))
        point, comma = parts["."], parts[","]
        agreed = where(~differ(point, comma), point.fill_null(comma))
        plain = parts[self.mark] if self.mark else agreed
        units = parts["unit"]
        ours = [each for each in units.unique() if unit_key(each) == unit_key(self.unit)]
        bare = (units == "") & ((_floats(plain) == 0) | (not self._needs_unit))
        plain = where((units.is_in(ours) | bare) & (~texts.str.contains(CODE) | self.given), plain)
        if self.dtype.is_float():
            values = plain.cast(self.dtype, strict=False)
            return where(values.is_finite() | plain.str.contains("(?i)inf"), values)
        if self.dtype.is_decimal():
            values = plain.cast(self.dtype, strict=False)
            return where(_floats(values.cast(pl.String)) == _floats(plain), values)
        values = plain.str.replace(r"\.0*$", "").cast(self.dtype, strict=False)
        floats = _floats(plain)
        # Such as 1e+05, which R writes for 100000.
        whole = plain.str.contains("[eE]") & (floats == floats.floor()) & (floats.abs() <= 2**53)
        return values.fill_null(where(whole, floats).cast(self.dtype, strict=False))


def _floats(plain: pl.Series) -> pl.Series:
    return plain.cast(pl.Float64, strict=False)


def differ(point: pl.Series, comma: pl.Series) -> pl.Series:
    """Whether both decimal marks fit each text, and give different numbers."""
    return (_floats(point) != _floats(comma)).fill_null(False)


def where(kept: pl.Series, values: pl.Series) -> pl.Series:
    return values.zip_with(kept.fill_null(False), values.clear(values.len()))
