"""Parse texts and Booleans. Spellings of one level, such as Bad and bad, become one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

# More distinct texts than this are names or keys, in which case may matter.
MOST_JOINED_LEVELS = 1000
# Beside numbers, dates and flags, these stand for no value. Some are spreadsheets' errors.
NO_VALUE = (
    r"(?i)^(|na|n/a|n\.a\.|-?nan|nat|none|null|<na>|\(null\)|\\N|#n/a|#nv|#[a-z/0]+[!?]"
    r"|[-.?\u2013\u2014]|0000-00-00( 00:00:00)?)$"
)
# Only a program writes these. NA and None are words, and among texts they are levels.
NO_TEXT = ["", "NULL", "\\N", "#N/A", "NaN", "<NA>"]
_SHORT_FLAGS = [{"y", "n"}, {"t", "f"}, {"m", "f"}, {"j", "n"}, {"ja", "nein"}, {"si", "no"}]
_WORDS = {True: ["true", "wahr", "vrai", "verdadero"], False: ["false", "falsch", "faux", "falso"]}
FLAGS = {
    True: [*_WORDS[True], "1", "1.0", "yes", "y", "t"],
    False: [*_WORDS[False], "0", "0.0", "no", "n", "f"],
}


def tidy(texts: pl.Series) -> pl.Series:
    """Strip outer spaces, and compose accents, which macOS stores apart."""
    texts = texts.str.strip_chars()
    is_ascii = (texts.str.len_bytes() == texts.str.len_chars()).all()
    return texts if is_ascii else texts.str.normalize("NFC")


def key(texts: pl.Series) -> pl.Series:
    """Return the form that all spellings of a level share: lower case, with single spaces."""
    plain = texts.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    return plain.str.replace_all(r"\s+", " ").str.replace(r"(\p{L})\.$", "${1}")


def spellings(texts: pl.Series) -> dict[str, list[str]]:
    """Group the texts by their key, with the most frequent spelling first."""
    counts = texts.alias("text").value_counts().sort("count", "text", descending=True)
    groups: dict[str, list[str]] = {}
    for shared, text in zip(key(counts["text"]), counts["text"], strict=True):
        groups.setdefault(shared, []).append(text)
    return groups


def may_be_joined(text: str, keys: Collection[str]) -> bool:
    """Whether its spellings are one level. The grades Aa and AA are not; Y and y beside N are."""
    return len(text.strip()) > 2 or text.lower() == "no" or set(keys) in _SHORT_FLAGS


@dataclass(frozen=True)
class Texts:
    """A parser of texts, which reads another spelling of a `known` level as that level.

    With `verbatim`, all texts stay as they are written, and only an empty cell is missing.
    `empty` is for a column that has nothing but marks of no value. One that `learns` also joins
    the spellings of levels that come later. `width` is that of known codes with leading zeros.
    """

    dtype: pl.DataType
    known: Sequence[str] = ()
    verbatim: bool = False
    empty: bool = False
    learns: bool = False
    width: int | None = None
    restores_zeros: bool = True
    _later: dict[str, str] = field(default_factory=dict, init=False)
    wanted = "one of the dtype's levels"

    @cached_property
    def _known(self) -> tuple[pl.Series, list[tuple[pl.Series, pl.Series]]]:
        """The levels, and the pairs of form and level by which a text finds one: first by its
        tidy form, then by its key. A form that two levels share finds neither."""
        known = pl.Series("text", self.known, pl.String)
        forms, keys = tidy(known), key(known)
        all_keys = set(keys.head(3))
        joinable = pl.Series([may_be_joined(each, all_keys) for each in known], dtype=pl.Boolean)
        sole = ((forms, ~forms.is_duplicated()), (keys, ~keys.is_duplicated() & joinable))
        return known, [(each.filter(kept), known.filter(kept)) for each, kept in sole]

    def levels_by_form(self) -> list[dict[str, str]]:
        """Return the level that each tidy form finds, and the level that each key finds."""
        return [dict(zip(*pair, strict=True)) for pair in self._known[1]]

    def odd(self, texts: pl.Series) -> tuple[str, ...]:
        """Return the texts that change, and have more than ASCII words with single blanks."""
        unusual = texts.filter(texts.str.contains(r"[^ -~]|\S  +\S"))
        return tuple(sorted(replace(self, learns=False).changes(unusual))[:MOST_JOINED_LEVELS])

    def changes(self, texts: pl.Series) -> dict[str, str | None]:
        """Map each text that is not read as it is written to its level, or to `None`."""
        if self.verbatim:
            return {"": None}
        known, (by_form, by_key) = self._known
        written = texts.unique().drop_nulls()
        written = written.filter(~written.is_in(known.implode()))
        read = tidy(written)
        absent = read.str.contains(NO_VALUE) if self.empty else read.is_in(NO_TEXT)
        plain = read.set(absent, None)
        if len(known) and len(written):
            found = _looked_up(read, *by_form).fill_null(_looked_up(key(plain), *by_key))
            plain = found.fill_null(self._learnt(plain, found.is_null()) if self.learns else plain)
        changed = plain.ne_missing(written)
        return dict(zip(written.filter(changed), plain.filter(changed), strict=True))

    def _learnt(self, texts: pl.Series, unknown: pl.Series) -> pl.Series:
        new = texts.filter(unknown & (texts.str.len_chars() > 2)).sort(descending=True)
        if len(new) > MOST_JOINED_LEVELS:
            return texts
        keys = dict(zip(new, key(new), strict=True))
        for text, shared in keys.items() if len(self._later) < MOST_JOINED_LEVELS else ():
            self._later.setdefault(shared, text)
        return texts.replace({text: self._later.get(k, text) for text, k in keys.items()})

    def without_zeros(self, texts: pl.Series) -> dict[str, str]:
        """Map each text that is a known code without its leading zeros to that code."""
        if self.width is None:
            return {}
        written, known = texts.unique().drop_nulls().sort(), self._known[0].implode()
        padded = written.str.extract(r"^([0-9]+)(?:\.0)?$").str.zfill(self.width)
        lost = padded.is_in(known) & ~written.is_in(known)
        return dict(zip(written.filter(lost), padded.filter(lost), strict=True))


def code_width(texts: pl.Series) -> int | None:
    """Return the codes' number of digits, if all have as many and some begin with 0."""
    if not texts.str.starts_with("0").any():
        return None
    codes = texts.filter(texts.str.contains("^[0-9]{1,100}$"))
    widths = codes.str.len_bytes().unique()
    return widths[0] if len(widths) == 1 and codes.str.contains("^0.").any() else None


def _looked_up(texts: pl.Series, forms: pl.Series, known: pl.Series) -> pl.Series:
    return texts.replace_strict(forms, known, default=None, return_dtype=pl.String)


@dataclass(frozen=True)
class Flags:
    """A parser of Booleans. It takes 1, yes and the like only if the dtype was `given`."""

    given: bool = False
    dtype = pl.Boolean()
    wanted = "true or false"

    def read_plain(self, texts: pl.Series) -> pl.Series:
        return texts.replace_strict({"true": True, "false": False}, default=None).cast(pl.Boolean)

    def read(self, texts: pl.Series) -> pl.Series:
        words = FLAGS if self.given else _WORDS
        meanings = {word: flag for flag in words for word in words[flag]}
        return key(texts).replace_strict(meanings, default=None, return_dtype=pl.Boolean)
