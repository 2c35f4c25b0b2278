"""What the tests do where an engine is absent. .ci/services installs and starts them all."""

import importlib.util
import os
import shutil
import sys
import tempfile
from functools import cache

import pytest

ZONE = "America/Lima"


def need(present, reason, slow=True):
    wanted = os.environ.get("OPTBIN_ENGINES")
    if slow and wanted == "quick":
        pytest.skip("OPTBIN_ENGINES=quick leaves out MariaDB")
    if not present:
        (pytest.fail if wanted == "all" else pytest.skip)(reason)


def need_all_engines():
    if os.environ.get("OPTBIN_ENGINES") != "all":
        pytest.skip("the engines that are slow to start run with OPTBIN_ENGINES=all only")


def need_java_with(module, package):
    need_all_engines()
    present = shutil.which("java") and importlib.util.find_spec(module)
    need(present, f"no {package}: install Java 17 or later, and pip install {package}")


@cache
def spark_session():
    """The one local Spark of all tests, with two worker processes. It ends with this process."""
    need_java_with("pyspark", "pyspark")
    from pyspark.sql import SparkSession

    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.session.timeZone": ZONE,
        # No test saves a table, so nothing is written there.
        "spark.sql.warehouse.dir": os.path.join(tempfile.gettempdir(), "optbin-warehouse"),
    }
    return SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
