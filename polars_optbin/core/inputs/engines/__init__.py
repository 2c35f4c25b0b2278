"""Spark and Dask DataFrames, whose rows stay on the workers. Read `base.py` first."""

import sys

from polars_optbin.core.inputs.engines.base import RemoteTable
from polars_optbin.core.inputs.engines.dask import DaskTable
from polars_optbin.core.inputs.engines.spark import SparkTable


def remote_table(data: object, executor: object = None) -> RemoteTable | None:
    """Wrap a Spark or Dask DataFrame, and return `None` for any other data."""
    for module, table in (("pyspark.sql", SparkTable), ("dask.dataframe", DaskTable)):
        if isinstance(data, getattr(sys.modules.get(module), "DataFrame", ())):
            return table(data, executor)
    return None
