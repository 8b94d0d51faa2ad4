"""Builds the compiled kernels. Everything else is in pyproject.toml."""

import os
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("sklearn_sparsejl/_kernels")
C_SOURCES = KERNELS / "src"
# Cython generates this module. It holds the code for memory views, which would
# otherwise be about half of every other module, and be compiled once for each.
SHARED_MODULE = "sklearn_sparsejl._kernels.cython_shared"

# There is no -march, because the instruction set is chosen at run time. All instruction
# sets must give the same bits, which rules out -ffast-math and fused multiply-adds.
FLAGS = ["-ffp-contract=off", "-fvisibility=hidden", "-Wno-unused-function"]
# A build with sanitizers keeps its own -O level.
IS_SANITIZED = "-fsanitize" in os.environ.get("CFLAGS", "")
IS_QUICK = "SPARSEJL_QUICK_BUILD" in os.environ  # for tests: slower code, built sooner


def extension(name: str, sources: list[Path], level: str) -> Extension:
    """Describe a module, to be compiled at this level of optimisation."""
    return Extension(
        name,
        [str(path) for path in sources],
        depends=[str(path) for path in sorted(C_SOURCES.rglob("*.h"))],
        include_dirs=[str(C_SOURCES)],
        extra_compile_args=FLAGS + ([] if IS_SANITIZED else [level, "-g0"]),
    )


def extensions() -> list[Extension]:
    """Describe every module, starting with the one that takes longest to compile.

    The C kernels are linked only into `dispatch`. Other modules call them through it.
    """
    # What Cython generates is long, and gains nothing from -O3.
    kernel_level, binding_level = ("-O1", "-O0") if IS_QUICK else ("-O3", "-O2")
    dispatch = KERNELS / "dispatch.pyx"
    kernels = [dispatch, *sorted(C_SOURCES.rglob("*.c"))]
    bindings = sorted(set(KERNELS.glob("*.pyx")) - {dispatch})
    return [
        extension("sklearn_sparsejl._kernels.dispatch", kernels, kernel_level),
        *(
            extension(f"sklearn_sparsejl._kernels.{path.stem}", [path], binding_level)
            for path in bindings
        ),
        extension(SHARED_MODULE, [], binding_level),
    ]


class BuildKernels(build_ext):
    """Uses zig's Clang for Windows, as MSVC has no vector types or 128-bit integers."""

    def build_extensions(self) -> None:
        """Compile the files of a module side by side. Each instruction set has one."""
        compile_all = self.compiler.compile

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return [*pool.map(lambda x: compile_all([x], **options)[0], sources)]

        self.compiler.compile = compile_each
        super().build_extensions()

    def build_extension(self, ext: Extension) -> None:
        if self.plat_name != "win-amd64":
            super().build_extension(ext)
            return
        # When cross-compiling, this variable names the folder of the Windows Python.
        python = Path(os.environ.get("SPARSEJL_WINDOWS_PYTHON", sys.base_prefix))
        library = f"python{sys.version_info.major}{sys.version_info.minor}"
        # Python's headers need MS_WIN64 for 64-bit sizes, but define it only for MSVC.
        macros = ["-DMS_WIN64=", "-DNDEBUG"]
        if sysconfig.get_config_var("Py_GIL_DISABLED"):
            library += "t"
            macros.append("-DPy_GIL_DISABLED=1")
        module = Path(self.get_ext_fullpath(ext.name))
        by_product = Path(self.build_temp, f"{ext.name}.lib")
        for path in (module, by_product):
            path.parent.mkdir(parents=True, exist_ok=True)
        self.spawn(
            [
                *(sys.executable, "-m", "ziglang", "cc"),
                *("-target", "x86_64-windows-gnu", "-shared", "-s"),
                *macros,
                *ext.extra_compile_args,
                *(f"-I{folder}" for folder in (*ext.include_dirs, python / "include")),
                *ext.sources,
                str(python / f"{library}.dll"),
                f"-Wl,--out-implib={by_product}",
                *("-o", str(module)),
            ]
        )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=cythonize(
            extensions(),
            shared_utility_qualified_name=SHARED_MODULE,
            nthreads=os.cpu_count(),
            build_dir="build/cython",
            compiler_directives={
                "language_level": 3,
                "boundscheck": False,
                "wraparound": False,
                "initializedcheck": False,
                "cdivision": True,
                "auto_pickle": False,
                # docs/architecture.md lists the state that threads share.
                "freethreading_compatible": True,
            },
        ),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
