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


def kernel_module(source: Path) -> Extension:
    """A Cython module. The C kernels are linked into `dispatch`, for all to call."""
    linked = sorted(C_SOURCES.rglob("*.c")) if source.stem == "dispatch" else []
    return Extension(
        f"sklearn_sparsejl._kernels.{source.stem}",
        [str(path) for path in (source, *linked)],
        depends=[str(path) for path in sorted(C_SOURCES.rglob("*.h"))],
        include_dirs=[str(C_SOURCES)],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [kernel_module(source) for source in sorted(KERNELS.glob("*.pyx"))],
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
