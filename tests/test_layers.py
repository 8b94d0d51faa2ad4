"""The package's imports follow docs/architecture.md."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_sparsejl

PACKAGE = Path(sklearn_sparsejl.__file__).parent
LAYERS = [
    "_types",
    "_errors",
    "_parameters",
    "_inheritance",
    "_kernels",
    "_memo",
    "_row_chunks",
    "_operator",
    "_planning",
    "_operator_parameters",
    "_output",
    "_reading",
    "_text",
    "_maps",
    "_low_rank",
    "_estimators",
    "_sketches",
    "_diagnostics",
    "_dask",
    "dask",
    "_onnx",
    "onnx",
    "__init__",
]


def imported_names(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: path.stem
)
def test_imports_go_downward_and_use_only_public_scikit_learn(path):
    layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for name in imported_names(path):
        library, *parts = name.split(".")
        if library == "sklearn_sparsejl":
            assert LAYERS.index(parts[0]) <= LAYERS.index(layer), name
        elif library == "sklearn":
            assert LAYERS.index(layer) > LAYERS.index("_planning"), name
            assert not any(part.startswith("_") for part in parts), name
        elif library == "joblib":
            assert layer == "_row_chunks", name


def test_an_unbuilt_checkout_says_how_to_build_it(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    source = (PACKAGE / "__init__.py").read_text(encoding="utf-8")
    with pytest.raises(ImportError, match=r"not built.*pip install -e \."):
        exec(source, {"__path__": [str(PACKAGE)]})
