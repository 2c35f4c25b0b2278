"""Engines to run the PMML in. Calling one with a card and a frame gives a dict for each row.

Java runs in a process of its own, as within ours it would take over the signals.
"""

import polars as pl

from tests.io.export.engines import need_java_with


class Evaluator:
    def __call__(self, card, rows):
        card.to_pmml(self.path)
        names = [name for binning in card.bins.values() for name in binning.columns]
        return self.evaluate({name: _as_sent(rows.get_column(name).alias("x")) for name in names})


class JPMML(Evaluator):
    has_dates = True

    def __init__(self, path):
        need_java_with("jpmml_evaluator", "jpmml-evaluator")
        from jpmml_evaluator.py4j import Py4JBackend

        self.path, self.java = path, Py4JBackend()

    def evaluate(self, inputs):
        from jpmml_evaluator import PythonEvaluatorUtil, make_evaluator

        evaluator = make_evaluator(self.path, backend=self.java).verify()
        sent = {"columns": list(inputs), "data": list(inputs.values())}
        found = PythonEvaluatorUtil.evaluateAll(self.java, evaluator.javaEvaluator, sent, None, 1)
        assert not found["errors"], found["errors"]
        return [
            dict(zip(found["columns"], row, strict=True))
            for row in zip(*found["data"], strict=True)
        ]

    def close(self):
        type(self.java).destroyGateway()


class PMML4S(Evaluator):
    has_dates = False

    def __init__(self, path):
        need_java_with("pypmml", "pypmml")
        self.path = path

    def evaluate(self, inputs):
        from pypmml import Model

        model = Model.fromFile(str(self.path))
        names, rows = model.outputNames, zip(*map(inputs.get, model.inputNames), strict=True)
        found = model.predict(list(map(list, rows)))
        return [dict(zip(names, row, strict=True)) for row in found]

    def close(self):
        """Java ends with this process."""


def _as_sent(values):
    """What Python's bridge to Java would round, or cannot pass, goes as text."""
    if values.dtype == pl.Datetime:
        return values.dt.to_string("%Y-%m-%dT%H:%M:%S%.f").to_list()
    if values.dtype == pl.Time:
        return values.dt.to_string("%H:%M:%S%.f").to_list()
    as_text = values.dtype in (pl.Date, pl.Decimal, pl.Int128, pl.UInt128, pl.UInt64)
    return (values.cast(pl.String) if as_text else values).to_list()
