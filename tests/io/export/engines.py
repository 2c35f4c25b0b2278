"""What the tests do where an engine is absent. .ci/services installs and starts them all."""

import importlib.util
import os
import shutil

import pytest


def need(present, reason, slow=True):
    wanted = os.environ.get("OPTBIN_ENGINES")
    if slow and wanted == "quick":
        pytest.skip("OPTBIN_ENGINES=quick leaves out MariaDB, Spark and JPMML")
    if not present:
        (pytest.fail if wanted == "all" else pytest.skip)(reason)


def need_java_with(module, package):
    present = shutil.which("java") and importlib.util.find_spec(module)
    need(present, f"no {package}: install Java 17 or later, and pip install {package}")
