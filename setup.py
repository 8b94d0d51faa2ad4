"""Builds the compiled kernels. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("sklearn_sparsejl/_kernels")
C_SOURCES = KERNELS / "src"

# No -march and no -ffast-math: SIMD is chosen at run time, and every path must give
# the same bits, which fused multiply-adds would also break.
FLAGS = ["-ffp-contract=off", "-fvisibility=hidden", "-Wno-unused-function"]
if "-fsanitize" not in os.environ.get("CFLAGS", ""):  # they take minutes at -O3
    FLAGS += ["-O3", "-g0"]


def kernel_module(name: str, c_files: str | None = None) -> Extension:
    """A Cython module, linked with the C files that match a pattern."""
    linked = sorted(C_SOURCES.glob(c_files)) if c_files else []
    return Extension(
        f"sklearn_sparsejl._kernels.{name}",
        [str(path) for path in (KERNELS / f"{name}.pyx", *linked)],
        depends=[str(path) for path in sorted(C_SOURCES.glob("*.h"))],
        include_dirs=[str(C_SOURCES)],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [
            kernel_module("dispatch", "*.c"),
            kernel_module("buffer"),
            kernel_module("linear"),
            kernel_module("features"),
            kernel_module("text"),
        ],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
