"""Compile the kernels. Everything else about the build is in pyproject.toml."""

import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("polars_optbin", "core", "kernels")
# The flags let loops with comparisons be vectorised, and keep each rounding as it is written.
GCC_AND_CLANG = ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
MSVC = ["/O2", "/fp:precise"]
# One wheel then serves Python 3.11 and all later ones. A free-threaded Python has no such ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        for kernel in self.extensions:
            is_msvc = self.compiler.compiler_type == "msvc"
            kernel.extra_compile_args = MSVC if is_msvc else GCC_AND_CLANG
        super().build_extensions()


def kernel(source: Path) -> Extension:
    """A kernel is optional: with no C compiler the install succeeds, and its NumPy twin runs."""
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        optional=True,
    )


setup(
    ext_modules=[kernel(source) for source in sorted(KERNELS.glob("*.pyx"))],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
