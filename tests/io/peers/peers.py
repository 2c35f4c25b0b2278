"""The real optbinning, scorecardpy and toad, fitted on synthetic rows.

`python -m tests.io.peers.peers` records their bins, and each row's bin, in peers.json beside this
file. It needs the three libraries, and scorecardpy needs pandas 2.
"""

import json
import math
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

RECORD = Path(__file__).with_name("peers.json")
LIBRARIES = ("optbinning", "scorecardpy", "toad")


def applicants(n=600):
    import pandas as pd

    draw = np.random.default_rng(0)
    amount = draw.normal(2, 4, n).round(1)
    age = draw.integers(18, 70, n)
    job = draw.choice(9, n, p=np.array([6, 6, 5, 5, 5, 4, 4, 1, 1]) / 37)
    risk = amount / 5 - (age - 40) / 20 + (job % 4 - 1.5) / 1.5 - 1
    jobs = np.array(["a", "b", "c", "O'Neil", "e, f", "NA", "g", "rare", "rarer"], object)[job]

    def sometimes(value, others, share=0.07):
        return np.where(draw.random(n) < share, value, others)

    return pd.DataFrame(
        {
            "amount": sometimes(np.nan, amount),
            "coded": sometimes(np.nan, sometimes(-99.0, sometimes(-98.0, amount))),
            "age": sometimes(-99, age),
            "job": sometimes(np.nan, sometimes("no file", jobs)),
            "blank": sometimes("", sometimes(np.nan, jobs)),
            "branch": job * 10,
            "flag": amount > 3,
            "y": (draw.logistic(size=n) < risk).astype(int),
        }
    )


def with_edges(rows, column, edges):
    """The column and the target, with more rows: on each edge, next to it, and far out."""
    import pandas as pd

    values = rows[column].tolist()
    if edges is not None and rows[column].dtype == float:
        near = [math.nextafter(e, side) for e in edges for side in (-math.inf, e, math.inf)]
        values += [*near, -1e9, 1e9, math.nan]
    elif edges is not None:
        values += [math.floor(edge) + step for edge in edges for step in (-1, 0, 1)]
    y = [*rows["y"], *(n % 2 for n in range(len(values) - len(rows)))]
    return pd.DataFrame({column: pd.Series(values, dtype=rows[column].dtype), "y": y})


def of_optbinning(rows):
    import optbinning as peer

    levels = {"dtype": "categorical"}
    groups = np.array([["a", "e, f"], ["b"], ["c", "g"], ["O'Neil"]], object)
    codes = {"no file": -99, "Missing": [-98, -97]}
    for title, column, options in [
        ("floats", "amount", {}),
        ("given edges", "amount", {"user_splits": [-1.1, 0.7, 5]}),
        ("one bin", "amount", {"max_n_bins": 1}),
        ("a list of codes", "coded", {"special_codes": [-99, -98]}),
        ("named codes", "coded", {"special_codes": codes}),
        ("integers", "age", {"special_codes": [-99]}),
        ("levels", "job", levels),
        ("rare levels", "job", levels | {"cat_cutoff": 0.05, "special_codes": ["no file"]}),
        ("given groups", "job", levels | {"user_splits": groups}),
        ("given pairs", "job", levels | {"user_splits": [["a", "b"], ["c", "O'Neil"]]}),
        ("numbers as levels", "branch", levels | {"special_codes": [80]}),
    ]:
        binning = peer.OptimalBinning(name=column, **options).fit(rows[column], rows["y"])
        yield title, binning, *_indices(binning, rows, column)
    for kind, y in [
        ("Continuous", rows["y"] + rows["age"]),
        ("Multiclass", rows["y"] + (rows["job"] == "a")),
    ]:
        binning = getattr(peer, f"{kind}OptimalBinning")(name="coded", special_codes=[-99, -98])
        yield kind.lower(), binning.fit(rows["coded"], y), *_indices(binning, rows, "coded")
    names = ["coded", "age", "job", "branch"]
    process = peer.BinningProcess(
        names,
        special_codes=[-99, "no file"],
        selection_criteria={"iv": {"strategy": "highest", "top": 3}},
    ).fit(rows[names], rows["y"])
    for column, indices in process.transform(
        rows[names], "indices", "empirical", "empirical"
    ).items():
        yield f"process, {column}", process, rows[[column, "y"]], indices


def _indices(binning, rows, column):
    numeric = binning.dtype == "numerical"
    rows = with_edges(rows, column, binning.splits if numeric else None)
    empirical = {"metric_special": "empirical", "metric_missing": "empirical"}
    return rows, binning.transform(rows[column], metric="indices", **empirical)


def of_scorecardpy(rows):
    import scorecardpy as peer

    groups = ["a%,%missing", "b%,%c%,%g", "O'Neil%,%e, f%,%NA", "rare%,%rarer%,%no file"]
    for title, column, breaks, specials in [
        ("floats", "amount", None, None),
        ("missing in an interval", "amount", [-1.1, "0.7%,%missing", 5], None),
        ("missing as a break", "amount", [0.7, 5, "missing"], None),
        ("integers", "age", None, [-99]),
        ("special floats", "coded", [-5, 0.7, 5], [-99, -98]),
        ("levels", "job", None, None),
        ("special level", "job", None, ["no file"]),
        ("missing in a group", "job", groups, None),
        ("blank levels", "blank", None, None),
    ]:
        given = {"breaks_list": breaks, "special_values": specials}
        options = {name: {column: value} for name, value in given.items() if value}
        bins = peer.woebin(rows[[column, "y"]].copy(), "y", no_cores=1, **options)
        table = bins[column]
        edges = [float(b[1:].split(",")[0]) for b in table["bin"] if b[0] == "[" and b[2] != "i"]
        scored = with_edges(rows, column, edges or None)
        # Two bins may have one WoE, so each gets its place instead.
        numbered = {column: table.assign(woe=range(len(table)))}
        yield title, bins, scored, peer.woebin_ply(scored.copy(), numbered, 1)[f"{column}_woe"]


def of_toad(rows):
    from toad.transform import Combiner

    for title, column, options in [
        ("floats", "amount", {"method": "dt", "n_bins": 5}),
        ("missing apart", "amount", {"method": "dt", "n_bins": 5, "empty_separate": True}),
        ("missing on an edge", "amount", [-3.5, -1, -1, 0.7]),
        ("one bin", "amount", []),
        ("integers", "age", {"method": "quantile", "n_bins": 4}),
        ("levels", "job", {"method": "chi", "n_bins": 4}),
        ("booleans", "flag", {"method": "dt", "n_bins": 2}),
        ("else", "job", [["a", "b"], "else", ["c"]]),
        ("numbers as levels", "branch", [[0, 10, 20], [30, 40], [50, 60, 70, 80, 0]]),
    ]:
        combiner = Combiner()
        if isinstance(options, dict):
            combiner.fit(rows[[column, "y"]], y="y", **options)
        else:
            combiner.load({column: options})
        rule = combiner.export()[column]
        numeric = not any(isinstance(each, list) for each in rule)
        scored = with_edges(rows, column, [e for e in rule if e == e] if numeric else None)
        yield title, combiner.export(), scored, combiner.transform(scored)[column]


def fitted(library):
    """Each case's title, what the library gives, the rows as lists, and each row's bin."""
    for title, source, rows, bins in globals()[f"of_{library}"](applicants()):
        lists = {name: [None if v != v else v for v in rows[name].tolist()] for name in rows}
        yield f"{library}: {title}", source, lists, [int(each) for each in bins]


def _as_recorded(library, source):
    if library == "toad":
        return {"rules": source}
    if library == "scorecardpy":
        [table] = source.values()
        return {"table": table[["variable", "bin", "count", "is_special_values"]].to_dict("list")}
    if hasattr(source, "get_support"):
        names = source.get_support(names=True)
        return {"process": {n: _as_recorded(library, source.get_binned_variable(n)) for n in names}}
    fields = ("name", "dtype", "special_codes", "splits", "categories", "cat_others", "user_splits")
    table = source.binning_table
    recorded = {"attributes": {f: getattr(table, f) for f in fields if hasattr(table, f)}}
    with tempfile.TemporaryDirectory() as folder:
        try:
            source.to_json(f"{folder}/bins.json")
        except TypeError:
            return recorded
        return recorded | {"file": Path(folder, "bins.json").read_text()}


def record():
    base = {name: [None if v != v else v for v in c.tolist()] for name, c in applicants().items()}
    lines = {"versions": {name: version(name) for name in LIBRARIES}, "rows": base}
    for library in LIBRARIES:
        for title, source, rows, bins in fitted(library):
            more = {name: values[len(base["y"]) :] for name, values in rows.items()}
            lines[title] = {**_as_recorded(library, source), "more rows": more, "bins": bins}
    compact = {"separators": (",", ":"), "default": lambda array: array.tolist()}
    items = (f"{json.dumps(key)}:{json.dumps(value, **compact)}" for key, value in lines.items())
    RECORD.write_text("{\n" + ",\n".join(items) + "\n}\n")


if __name__ == "__main__":
    record()
