"""Open the documents of earlier format versions.

A field that a format lacks gets its class's default, through `since` in the list of saved fields.
That is the whole step from format 3 to format 4. The steps here are for what no default can give.
Formats 1 and 2 saved notes as bare sentences, which are read here and nowhere else.
"""

import re
from dataclasses import replace
from typing import Any

from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.forms import NOTE
from polars_optbin.messages import Note, about, act, info, watch
from polars_optbin.scorecard.card.card import Card
from polars_optbin.scorecard.card.log_odds import expecting

# Each note is a pattern for the start of a sentence, and the first that fits counts.
_SENTENCES = (
    info("null-targets", r"[\d,]+ rows with a null target"),
    info("one-class", "The target has "),
    act("possible-leak", "An IV of |The bins separate the classes"),
    watch("lost-periods", "The old bins were held"),
    watch("lost-placement", "The old bins had"),
    watch("lost-fixed-cutpoints", r"Method \S+ cannot keep"),
    watch("lost-judgement", "The bin .* is gone, and so is its WoE set by judgement.$"),
    watch("period-reversal", "Manual bins are not held to periods|But missing values joined"),
    info("search-stopped", "The search stopped"),
    info("unmet-special-value", "No row has the special value"),
    info("absent-class", "No row has the class"),
    info("pure-bin", "Only one class is in"),
    info("smoothing-bias", "With so few rows of one class"),
    info("manual-bins", "The bins are the given "),
    info("kept-bins", "The bins were kept"),
    info("ungrouped-levels", "The levels that are in no group"),
    info("empty-bin", "Kept though empty"),
    info("limit-waived", "Kept though|Manual bins are not held"),
    info("other-method", r"Method \S+ cannot take"),
    info("no-cap", "This column's method cannot hold"),
    info("merged-bins", "The bins .* were merged after the fit"),
    info("judged-woe", "The WoE of the bin .* by judgement; its counts give [^ ]+$"),
    watch("numbers-as-text", "These look like numbers|none of its .* numbers stored as text"),
    watch("identifier", r"Each row has its own|With [\d,]+ levels in |none of its "),
    watch("similar-level", "A given level is in no row"),
    info("possible-special-value", r"\d+% of the rows have the value"),
    watch("unusable-dtype", "its dtype "),
    watch("too-many-levels", "it has more than "),
    # From the search for bins.
    info("missing-joined", "By missing="),
    info("missing-bends-trend", "The missing values bend"),
    info("pooled-levels", r"[\d,]+ (levels of fewer than|rare levels were pooled)"),
    info("pregrouped-levels", r"The [\d,]+ levels were first put"),
    info("many-levels", r"The [\d,]+ levels were ordered|With [\d,]+ levels, the mutual"),
    info("trend-turns", "The trend turns"),
    watch("only-fixed-cuts", "No bins with the fixed_cutpoints"),
    watch("periods-cost", "Every step between bins .* or leave it out.$"),
    info("periods-hold", "Every step between bins"),
    info("cutoff-cost", "The limit bin_cutoff=|Try monotonicity_direction="),
    watch("small-fixed-bins", "The fixed_cutpoints leave"),
    info("large-value", "The bin .* as a single value holds that many.$"),
    watch("large-bin", "The bin .* loosen one of them.$"),
    info("no-regular-bin", "All values are missing"),
    info("one-value", "The column has one regular value"),
    watch("one-bin", "The values collapse|All regular rows together"),
    info("few-bins", r"There are \d+ regular bins"),
    # From a scorecard.
    watch("wrong-sign", "The coefficient of "),
    watch("exact-copies", "The WoE columns "),
    info("high-vif", "The VIF of "),
    act("separation", "The classes are separated"),
    act("not-converged", "The regression did not converge"),
    info("generous-unseen", "In .*, a value that the fit never met"),
    info("flat-after-rounding", "Rounding gives all bins"),
    info("constant-column", "The WoE of .* is constant, and so are its points"),
    act("no-signal", "No column predicts"),
    info("build-choices", "build (chose|kept) "),
    info("calibrated", "The card was calibrated"),
    # Why a column left a scorecard.
    info("constant-woe", "its WoE is the same"),
    info("low-iv", "its IV of "),
    info("correlated", "its WoE has a correlation"),
    info("collinear", "its WoE is an exact combination|its VIF of |it would raise the VIF"),
    info("negative-coefficient", "its coefficient of "),
    info("not-significant", "its p-value of "),
    info("like-noise", "its χ² of "),
    info("adds-nothing", "beside the other columns|with points for each bin"),
    info("too-many-columns", "it added the least"),
)


def migrate_document(root: Field) -> Field:
    """Fill in the fields that must be worked out before the document can be read."""
    if root.version > 2:
        return root
    skipped = {k: NOTE.write(_with_code(v.text(), k)) for k, v in root["skipped"].pairs()}
    columns = [_with_coded_notes(each, each["name"].text()) for each in root["columns"].each()]
    if root.version == 1:
        columns = list(map(_from_version_1, columns))
    card = root["scorecard"]
    card = card if card.value is None else _with_coded_notes(card, None)
    return root.updated(skipped=skipped, columns=[c.value for c in columns], scorecard=card.value)


def migrate_card(card: Card, version: int) -> Card:
    """Format 2 kept the events that a card expected before its calibration, so correct those."""
    # Only its notes record what calibration added to the log-odds.
    told = "".join(note for note in card.notes if note.code == "calibrated")
    shifts = re.findall(r"by adding (-?\d+\.\d+) to the log-odds", told) if version == 2 else ()
    if not (shift := sum(map(float, shifts))):
        return card
    then = card.development
    return replace(card, shift=shift, development=then and expecting(then, shift))


def _with_coded_notes(owner: Field, column: str | None) -> Field:
    notes = [NOTE.write(_with_code(note.text(), column)) for note in owner["notes"].each()]
    return owner.updated(notes=notes)


def _from_version_1(column: Field) -> Field:
    """Upgrade a column of format 1. Its smoothing and WoE stay, and so do all scores."""
    weighted = column["row_weight"].value is not None
    bins = []
    for row in column["bins"].each():
        # Version 1 does not tell how many rows are behind a weight.
        rows = None if weighted else row["count_pos"].whole() + row["count_neg"].whole()
        bins.append(_with_added(row, rows=rows).value)
    manual = any(note["code"] == "manual-bins" for note in column["notes"].value)
    return _with_added(column, manual=manual, target_type="binary").updated(bins=bins)


def _with_added(field: Field, **added: Any) -> Field:
    field.only(field.value.keys() - added)
    return field.updated(**added)


def _with_code(sentence: str, column: str | None) -> Note:
    found = (each for each in _SENTENCES if re.match(each, sentence, re.DOTALL))
    return about(column, next(found, info("old-note")), sentence)
