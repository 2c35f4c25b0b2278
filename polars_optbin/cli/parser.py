"""The commands, their flags and their help."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from polars_optbin.cli import flags
from polars_optbin.core.options import CHECKS
from polars_optbin.errors import OptBinError, suggestion
from polars_optbin.version import __version__

_OVERVIEW = """\
examples:
  optbin fit loans.csv --target status --event bad
  optbin scorecard loans.xlsx --target default --out card.json --report card.html
  optbin score card.json applicants.csv --out scored.parquet
  optbin check card.json "2025/*.parquet" --target default --by opened:quarter
  optbin export card.json --sql postgres --table risk.applicants

The exit status is 0; 1 if check finds an alert of the higher level; 2 for bad input.
For a command's flags, run optbin COMMAND --help."""
_EXAMPLES = {
    "fit": """\
  optbin fit loans.csv --target status --event bad --show income
  optbin fit loans.csv --target default --exclude id --special-values -999 --out bins.json
  optbin fit loans.csv --target default --set age:cutpoints=25,40,60 --periods opened:quarter
  optbin fit homes.csv --target price --target-type continuous""",
    "scorecard": """\
  optbin scorecard loans.csv --target default --out card.json --report card.html
  optbin scorecard loans.csv --target default --preset classic --holdout 0.3 --grades 7
  optbin scorecard loans.csv --target default --holdout "opened >= '2024-01-01'"
  optbin scorecard loans.csv --target default --where "year < 2024" --round-points""",
    "score": """\
  optbin score card.json applicants.csv --out scored.parquet
  optbin score card.json applicants.csv --out scored.csv --keep id --points --reasons 3""",
    "check": """\
  optbin check card.json applicants.csv
  optbin check card.json loans.parquet --target default --against champion.json
  optbin check card.json loans.parquet --target default --by opened:quarter --report check.html""",
    "export": """\
  optbin export card.json --sql postgres --table risk.applicants --reasons 3 --out score.sql
  optbin export card.json --pmml card.pmml --excel card.xlsx""",
}
_TARGET_OPTIONS = ("event", "target_type", "classes", "null_target")
_PERIOD = "COLUMN[:UNIT]"
_UNITS = "a date may be followed by :year, :quarter, :month, :week or :day"
_NAMES: dict[str, Any] = {"metavar": "NAMES", "nargs": "+", "action": "extend", "default": []}
_REPEATED: dict[str, Any] = {"action": "append", "default": []}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptBinError(f"{message}; see {self.prog} --help")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        "optbin",
        description="Bin a file's columns, build a scorecard, and score, check and export it.",
        epilog=_OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"optbin {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, told, usage, add_flags) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=told,
            description=f"{told[0].upper()}{told[1:]}.\n\nexamples:\n{_EXAMPLES[name]}",
            usage=f"optbin {name} {usage} [flags]",
            prog=f"optbin {name}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(module=module)
        add_flags(command)
        _printing(command)
    given, others = parser.parse_known_args(_with_values_joined(arguments))
    if others:
        command = commands.choices[given.command]
        if others[0].startswith("-"):
            known = re.findall(r"(?<![-\w])--[a-z-]+", command.format_help())
            unknown = others[0].split("=")[0]
            command.error(f"there is no flag {unknown!r}: {suggestion(unknown, known).rstrip('?')}")
        command.error(f"{others[0]!r} belongs to no flag, so a value with spaces may need quotes")
    return given


def _with_values_joined(arguments: Sequence[str]) -> list[str]:
    """Join flags to values that argparse would misread, such as the list -9,-8."""
    joined: list[str] = []
    for each in arguments:
        if re.match(r"-[.\d]", each) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={each}"
        elif joined[-1:] == ["--round-cuts"] and isinstance(flags.scalar(each), str):
            joined[-1:] = ["--round-cuts=true", each]
        else:
            joined.append(each)
    return joined


def _saved(command: argparse.ArgumentParser) -> None:
    command.add_argument("saved", metavar="SAVED", help="the file that fit or scorecard wrote")


def _files(command: argparse.ArgumentParser) -> None:
    told = "CSV, Excel, Parquet, JSON Lines, SAS, SPSS or Stata files, or a pattern"
    command.add_argument("files", metavar="FILE", nargs="+", help=told)
    add = command.add_argument_group("reading the file").add_argument
    add("--where", metavar="SQL", help="use only these rows, as in \"status <> 'Current'\"")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by number from 1")
    told = "what stands between cells, or the word tab or space"
    add("--separator", metavar="CHARACTER", help=told)
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--date-format", metavar="FORMAT", help="how dates are written, as in %%d/%%m/%%Y")
    add("--encoding", metavar="NAME", help="the encoding, as in cp1250")
    add("--header-row", metavar="N", type=int, help="the line of the column names; 0 for none")
    add("--year-cutoff", metavar="YEAR", type=int, help="the first year that two digits can mean")
    told = "read a column as text, number, integer, date, datetime, duration or boolean"
    add("--dtype", metavar="COLUMN=TYPE", **_REPEATED, help=told)
    if command.get_default("module") in ("scoring", "checking"):
        told = "these columns' figures mean what those of the fit did, whatever their unit"
        add("--as-written", **_NAMES, help=told)


def _weights(add: Callable[..., Any]) -> None:
    add("--weights", metavar="COLUMN", help="each row's weight")
    told = "frequency if a weight counts equal rows, and sampling otherwise"
    add("--weight-type", choices=["frequency", "sampling"], metavar="NAME", help=told)


def _report(add: Callable[..., Any]) -> None:
    add("--report", metavar="PATH", help="write an HTML report")
    add("--title", metavar="TEXT", help="the report's title")


def _fitting(command: argparse.ArgumentParser, saved: str) -> None:
    add = command.add_argument
    add("--target", metavar="COLUMN", required=True, help="the column to predict")
    for name in _TARGET_OPTIONS:
        flags.add_option(add, name)
    add("--columns", **_NAMES, help="bin only these columns")
    add("--exclude", **_NAMES, help="leave these columns out, such as keys")
    _weights(add)
    add("--periods", metavar=_PERIOD, help=f"the trend must hold in each period; {_UNITS}")
    add("--out", metavar="PATH", help=f"save the {saved} as JSON")
    _report(add)
    _files(command)
    add = command.add_argument_group("binning options, for all columns").add_argument
    for name in (each for each in CHECKS if each not in _TARGET_OPTIONS):
        flags.add_option(add, name)
    add = command.add_argument_group("binning options, for one column").add_argument
    told = "as in age:max-bins=3; may be repeated"
    add("--set", metavar="COLUMN:OPTION=VALUE", **_REPEATED, help=told)
    add("--overrides", metavar="PATH", help='a JSON file such as {"age": {"max_bins": 3}}')


def _fit(command: argparse.ArgumentParser) -> None:
    _fitting(command, "bins")
    _pair(command.add_argument, "also bin these two columns jointly")
    told = "print the bins of these columns, or of all if none is named"
    command.add_argument("--show", metavar="NAMES", nargs="*", help=told)


def _pair(add: Callable[..., Any], told: str) -> None:
    add("--pair", metavar="A,B", **_REPEATED, help=f"{told}; may be repeated")


def _scorecard(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("building and judging").add_argument
    told = "classic: few significant columns with coarse bins (default: predictive)"
    add("--preset", choices=["predictive", "classic"], metavar="NAME", help=told)
    add("--pairs", metavar="N", type=int, help="search for at most N pairs of columns")
    _pair(add, "put this pair of columns on the card")
    add("--max-columns", metavar="N", type=int, help="the most columns on the card")
    add("--keep", **_NAMES, help="these columns stay on the card, whatever their figures")
    told = "judge the card on rows that stay out of the fit: a share, or a condition in SQL"
    add("--holdout", metavar="SHARE|SQL", help=told)
    add("--folds", metavar="N", help="the folds of the cross-validated Gini (default: 5)")
    add("--no-folds", dest="folds", action="store_const", const="none", help="skip that estimate")
    add("--cluster", metavar="COLUMN", help="whose row it is, if a customer has several")
    add("--declined", metavar="COLUMN|SQL", help="the declined applicants, for reject inference")
    told = "how many times as high their odds are taken to be as those of like booked loans"
    add("--odds-factor", metavar="X", type=float, help=told)
    add = command.add_argument_group("points, grades and reasons").add_argument
    add("--base-score", metavar="X", type=float, help="the score at the base odds (default: 600)")
    add("--base-odds", metavar="X", type=float, help="non-events to one event (default: 50)")
    add("--pdo", metavar="X", type=float, help="the points that double the odds (default: 20)")
    add("--score-range", metavar="LOW,HIGH", help="in place of those three, as in 300,850")
    add("--round-points", action="store_true", default=None, help="whole points")
    add("--points", choices=["auto", "woe", "per_bin"], help="woe fits one coefficient a column")
    add("--reverse", action="store_true", help="a higher score is riskier")
    add("--base-points", action="store_true", help="the constant has a row of its own")
    told = 'find at most N grades, or take a master scale such as {"A": 0.01, "B": 1} from a file'
    add("--grades", metavar="N|PATH", help=told)
    add("--reason-codes", metavar="PATH", help='a JSON file such as {"income": "R01"}')
    _fitting(command, "card")


def _card_outputs(add: Callable[..., Any]) -> None:
    add("--points", action="store_true", help="a card also gives each column's points")
    add("--reasons", metavar="N", type=int, default=0, help="a card also gives N reasons")
    add("--output", metavar="NAME", help="what bins give: woe, bin, index, event_rate or mean")


def _score(command: argparse.ArgumentParser) -> None:
    _saved(command)
    add = command.add_argument
    add("--out", metavar="PATH", required=True, help="a .parquet, .csv, .tsv or .arrow file")
    add("--keep", metavar="NAMES", nargs="+", action="extend", help="copy only these columns")
    told = "in CSV, put ' before a text that a spreadsheet would run (default: on)"
    add("--escape-formulas", action=argparse.BooleanOptionalAction, default=True, help=told)
    _card_outputs(add)
    _files(command)


def _check(command: argparse.ArgumentParser) -> None:
    _saved(command)
    add = command.add_argument
    add("--target", metavar="COLUMN", help="the outcomes; without them only drift is checked")
    add("--by", metavar=_PERIOD, **_REPEATED, help=f"check each group; {_UNITS}")
    _weights(add)
    add("--cluster", metavar="COLUMN", help="whose row it is (default: as in the card's fit)")
    told = "error or ignore, for a row with no target (default: as in the fit)"
    add("--null-target", choices=["error", "ignore"], metavar="NAME", help=told)
    told = "compare with a saved card, or with a column of scores in which higher is safer"
    add("--against", metavar="PATH|COLUMN", help=told)
    told = "for the swap sets; it may be repeated (default: 0.9, 0.7 and 0.5)"
    add("--approval-rate", metavar="X", type=float, **_REPEATED, help=told)
    _report(add)
    _files(command)


def _export(command: argparse.ArgumentParser) -> None:
    _saved(command)
    add = command.add_argument
    add("--pmml", metavar="PATH", help="write a card as PMML")
    add("--excel", metavar="PATH", help="write the tables as a workbook")
    add = command.add_argument_group("SQL").add_argument
    add("--sql", metavar="DIALECT", help="print a query, as for postgres, duckdb or spark")
    add("--table", metavar="NAME", help="the table that the query reads")
    add("--out", metavar="PATH", help="write the query to a file, and do not print it")
    _card_outputs(add)


def _printing(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("printing").add_argument
    add("--json", action="store_true", help="print the result as JSON, for programs")
    add("--quiet", action="store_true", help="print no warnings")
    told = "show progress (default: on long work in a terminal)"
    add("--progress", action=argparse.BooleanOptionalAction, help=told)


_FITS = "FILE --target COLUMN"
_EXPORTS = "SAVED (--sql DIALECT --table NAME | --pmml PATH | --excel PATH)"
# The module that has a function of the command's name, the help, the usage, and the flags.
_COMMANDS: dict[str, tuple[str, str, str, Callable[[argparse.ArgumentParser], None]]] = {
    "fit": ("fitting", "bin each column, and rank them", _FITS, _fit),
    "scorecard": ("scorecard", "bin, choose columns, and fit a scorecard", _FITS, _scorecard),
    "score": ("scoring", "add scores or WoE to a file", "SAVED FILE --out PATH", _score),
    "check": ("checking", "look for drift and lost power in new rows", "SAVED FILE", _check),
    "export": ("exporting", "write SQL, PMML or a workbook", _EXPORTS, _export),
}
