"""Write and read the whole saved document, which docs/saving.md describes."""

from typing import Any

from polars_optbin.binning.bins.fitted import Fitted
from polars_optbin.binning.bins.target_options import check_one_target_type
from polars_optbin.io.storage.card import read_card, write_card
from polars_optbin.io.storage.column import read_column, write_column
from polars_optbin.io.storage.fields import Field
from polars_optbin.io.storage.forms import NOTE
from polars_optbin.io.storage.migration import migrate_card, migrate_document
from polars_optbin.scorecard.card.fitted_model import FittedModel

FORMAT = "polars_optbin"
FORMAT_VERSION = 4


def write(saved: FittedModel) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "scorecard": saved.card and write_card(saved.card),
        "skipped": {name: NOTE.write(reason) for name, reason in saved.skipped.items()},
        "columns": [write_column(fitted) for fitted in saved.columns],
    }


def read(document: Any) -> FittedModel:
    root = Field(document)
    version = root["format_version"].whole()
    if not 1 <= version <= FORMAT_VERSION:
        way_out = "upgrade polars-optbin" if version else "restore the file from a copy"
        raise root["format_version"].error(
            f"is {version}, and this release reads up to {FORMAT_VERSION}; {way_out}"
        )
    root["format"].choice([FORMAT])
    root.only(write(FittedModel([], {})))
    root = migrate_document(Field(document, version=version))
    columns: dict[str, Fitted] = {}
    for field in root["columns"].each():
        fitted = read_column(field)
        if columns.setdefault(fitted.name, fitted) is not fitted:
            raise field["name"].error(f"repeats {fitted.name!r}; a column can stand once only")
    check_one_target_type(list(columns.values()))
    skipped = {name: NOTE.read(reason) for name, reason in root["skipped"].pairs()}
    if both := [name for name in skipped if name in columns]:
        raise root["skipped"][both[0]].error("names a column that has bins")
    card = None
    if root["scorecard"].value is not None:
        card = migrate_card(read_card(root["scorecard"], tuple(columns.values())), version)
    return FittedModel(list(columns.values()), skipped, card)
