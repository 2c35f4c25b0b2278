"""Import the rules of toad's `Combiner.export()`."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from polars_optbin.core.options import Options
from polars_optbin.errors import warn
from polars_optbin.io.peers import rules
from polars_optbin.messages import about, watch

_REST = "else"
# toad turns a column of objects into text, missing values included.
_MISSING_TEXTS = ("nan", "<NA>", "None")
# Missing numbers that have no bin of their own are filled with this.
_FILLER = -1


def from_rules(exported: Mapping[Any, Any]) -> dict[str, Options]:
    return {str(name): _options(str(name), rules.as_list(rule)) for name, rule in exported.items()}


def _options(name: str, rule: list[Any]) -> Options:
    if all(map(rules.is_number, rule)):
        return _intervals(name, rule)
    if all(isinstance(each, str) or rules.is_number(each) or each is None for each in rule):
        raise rules.refusal(
            name, "its rule holds neither edges nor lists of levels; export without format=True"
        )
    return _levels(name, rule)


def _intervals(name: str, rule: list[float]) -> Options:
    own_bin = bool(rule) and math.isnan(rule[-1])
    # A repeated edge, or one at minus infinity, only adds a bin that no value is in.
    edges = [edge for edge in dict.fromkeys(rule[:-1] if own_bin else rule) if edge != -math.inf]
    return rules.intervals(name, edges, {}, None if own_bin else bisect_right(edges, _FILLER) + 1)


def _levels(name: str, rule: list[Any]) -> Options:
    listed = [each for each in rule if not (isinstance(each, str) and each == _REST)]
    groups = [[v for v in rules.as_list(each) if v is not None and v == v] for each in listed]
    holders = [(text, group) for text in _MISSING_TEXTS for group in groups if text in group]
    if holders:
        (text, holder), *others = holders
        holder.append(None)
        if apart := [other for other, group in others if group is not holder]:
            fact = f"toad has {text!r} and {apart[0]!r} in different bins. Missing values go to "
            fact += "the first, and the second is taken for an ordinary level"
            warn(about(name, watch("imported-missing-values", fact)))
    options = rules.levels(name, groups, {})
    if len(listed) == len(rule):
        return options
    fact = "toad's bin 'else' takes the other levels that the fit meets. No bin here can take a "
    fact += "level that is new at scoring, so such a level is an error"
    warn(about(name, watch("imported-else-bin", fact)))
    return options | {"missing": "category", "unseen": "error"}
