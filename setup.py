"""The compiled kernels. All else about the package stands in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

# These let loops with comparisons be vectorised, and keep each rounding as written.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]

# Each kernel is optional: with no C compiler the install succeeds, and the NumPy twins run.
setup(
    ext_modules=[
        Extension(
            f"polars_optbin.kernels.{source.stem}",
            [source.as_posix()],
            extra_compile_args=FLAGS,
            optional=True,
        )
        for source in sorted(Path("polars_optbin/kernels").glob("_*.pyx"))
    ]
)
