"""Supplies what Wine 8 lacks for NumPy, SciPy and polars.

Usage: fill_gaps.py SITE_PACKAGES DLL_FOLDER WINES_SYSTEM32

Run it before our own wheel is installed: that is tested as it is shipped.
"""

import subprocess
import sys
from pathlib import Path

import pefile

HERE = Path(__file__).parent
# Wine resolves the first name itself, so no file can take its place. Libraries are made
# to ask for the second instead, which is as long.
MATH = b"api-ms-win-crt-math-l1-1-0.dll"
OUR_MATH = b"math-with-complex-for-wine.dll"
COMPLEX = {
    f"c{name}{precision}"
    for name in (
        *("real", "imag", "abs", "arg", "exp", "log", "sqrt", "pow"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan"),
    )
    for precision in ("", "f", "l")
}


def math_imports(library: bytes) -> set[str]:
    image = pefile.PE(data=library, fast_load=True)
    image.parse_data_directories(
        [pefile.DIRECTORY_ENTRY["IMAGE_DIRECTORY_ENTRY_IMPORT"]]
    )
    return {
        function.name.decode()
        for entry in image.DIRECTORY_ENTRY_IMPORT
        if entry.dll == MATH
        for function in entry.imports
    }


def redirect_complex_math(site_packages: Path) -> set[str]:
    """Point users of complex functions at our DLL, and return all they ask of it."""
    needed = set()
    for path in [*site_packages.rglob("*.pyd"), *site_packages.rglob("*.dll")]:
        library = path.read_bytes()
        if MATH in library and (names := math_imports(library)) & COMPLEX:
            path.write_bytes(library.replace(MATH, OUR_MATH))
            needed |= names
    return needed


def build_dll(output: Path, source: Path, exports: list[str], system: Path) -> None:
    """Link straight to Wine's DLLs, as zig takes minutes to build a C runtime."""
    zig = [sys.executable, "-m", "ziglang"]
    compiled, definition = output.with_suffix(".obj"), output.with_suffix(".def")
    definition.write_text("\n".join(["EXPORTS", *exports, ""]))
    flags = ["-target", "x86_64-windows-gnu", "-O2", "-g0", "-fno-builtin"]
    subprocess.run([*zig, "cc", *flags, "-c", source, "-o", compiled], check=True)
    flags = ["-lldmingw", "-dll", "-noentry", f"-def:{definition}", f"-out:{output}"]
    inputs = [compiled, system / "ucrtbase.dll", system / "advapi32.dll"]
    subprocess.run([*zig, "lld-link", *flags, *inputs], check=True)


def main(site_packages: Path, dll_folder: Path, system: Path) -> None:
    exports = [
        name if name in COMPLEX else f"{name} = ucrtbase.{name}"
        for name in sorted(redirect_complex_math(site_packages))
    ]
    build_dll(dll_folder / OUR_MATH.decode(), HERE / "complex.c", exports, system)
    build_dll(
        dll_folder / "bcryptprimitives.dll", HERE / "random.c", ["ProcessPrng"], system
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
