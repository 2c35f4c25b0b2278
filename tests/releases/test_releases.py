"""Ordinary programs that were written against a release still run, and print what they did then.

Each folder is named for its release. Its programs ran on that release, with loans.csv beside them,
and what each printed there is in its .txt file. Neither file is ever changed. The programs of 0.1.0
print only a WoE that is not smoothed, since 0.2.0 corrected the default smoothing.
"""

import runpy
import shutil
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent


# Polars 1.44 tells a program that calls `explode` of a default that changes.
@pytest.mark.filterwarnings("ignore:In Polars 2.0:DeprecationWarning")
@pytest.mark.parametrize(
    "program", sorted(FOLDER.glob("*/*.py")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_a_program_prints_what_it_did_on_its_release(program, tmp_path, monkeypatch, capsys):
    shutil.copy(FOLDER / "loans.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program))
    assert capsys.readouterr().out == program.with_suffix(".txt").read_text("utf-8")
