"""The installed SciPy's docstrings, without what gives their subpackage away."""

import importlib
import inspect
import re
from collections.abc import Iterator

SUBPACKAGES = (
    "integrate",
    "interpolate",
    "linalg",
    "ndimage",
    "optimize",
    "signal",
    "sparse",
    "spatial",
    "special",
    "stats",
)
NESTED_MODULES = {
    "signal": ("windows",),
    "sparse": ("csgraph",),
    "spatial": ("distance", "transform"),
    "stats": ("contingency", "qmc"),
}
# Not \b, which would spare a name that is joined to another word by an underscore
GIVEAWAY = re.compile(
    "(?<![a-z])({})(?![a-z])".format(
        "|".join(["scipy", "mstats", *SUBPACKAGES, *sum(NESTED_MODULES.values(), ())])
    ),
    re.IGNORECASE,
)
EXAMPLES_HEADING = re.compile(r"\bExamples\s+-{4}")
WORD = re.compile(r"\w\w+")
MIN_DOCSTRING_WORDS = 15


def labelled_docstrings() -> Iterator[tuple[str, str]]:
    """Yield the prose of each public docstring, and the name of its subpackage."""
    seen: set[str] = set()
    for label in SUBPACKAGES:
        for docstring in _public_docstrings(label):
            # Many docstrings are filled in from one template. A paragraph counts only
            # once, or held-out documents would be near copies of training ones.
            fresh = []
            prose = EXAMPLES_HEADING.split(docstring)[0]
            for paragraph in re.split(r"\n\s*\n", prose):
                paragraph = " ".join(GIVEAWAY.sub(" ", paragraph).split())
                if paragraph not in seen:
                    seen.add(paragraph)
                    fresh.append(paragraph)
            text = "\n".join(fresh)
            if len(WORD.findall(text)) >= MIN_DOCSTRING_WORDS:
                yield text, label


def _public_docstrings(subpackage: str) -> Iterator[str]:
    for suffix in ("", *(f".{name}" for name in NESTED_MODULES.get(subpackage, ()))):
        module = importlib.import_module(f"scipy.{subpackage}{suffix}")
        names = getattr(module, "__all__", [n for n in vars(module) if n[0] != "_"])
        for name in sorted(names):
            # vars, because getattr warns of deprecated names
            item = vars(module).get(name)
            if not callable(item):
                continue
            yield item.__doc__ or ""
            if inspect.isclass(item):
                for attribute, method in sorted(vars(item).items()):
                    if inspect.isroutine(method) and not attribute.startswith("_"):
                        yield getattr(item, attribute).__doc__ or ""
