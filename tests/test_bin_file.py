"""examples/bin_file.py ranks the columns of a file."""

import subprocess
import sys

from benchmarks import real_data
from tests.helpers import ROOT, loan_book, real_set


def command(*arguments):
    script = [sys.executable, "-X", "utf8", ROOT / "examples" / "bin_file.py"]
    return subprocess.run([*script, *arguments], capture_output=True, encoding="utf-8")


def test_the_script_ranks_a_real_file():
    name = "bank_marketing"
    rows, (target, event, _) = real_set(name), real_data.SETS[name]
    done = command(real_data.FOLDER / f"{name}.csv.gz", "--target", target, "--event", str(event))
    assert done.returncode == 0, done.stderr
    assert all(f"│ {column} " in done.stdout for column in rows.drop("y").columns)


def test_parquet_and_errors_with_no_traceback(tmp_path):
    loan_book().write_parquet(path := tmp_path / "loans [1].parquet")
    assert "Binning of 'income'" in command(path, "--target", "y").stdout
    for arguments, message in (
        ((path, "--target", "Y"), "did you mean 'y'"),
        ((path, "--target", "y", "--event", "2"), "event=2 never occurs"),
        (("absent", "--target", "y"), "cannot read"),
    ):
        done = command(*arguments)
        assert (done.returncode, done.stderr.startswith("error: ")) == (1, True)
        assert message in done.stderr
