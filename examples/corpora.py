"""Text for the examples: SciPy's docstrings, 20 Newsgroups, or a folder."""

import argparse
import codecs
import importlib
import inspect
import io
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split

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

# Three for the folds of a cross-validation, once a quarter is held out
MIN_CLASS_SIZE = 5
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Hidden by Windows and macOS, though they do not start with a dot
SYSTEM_NAMES = ("desktop.ini", "thumbs.db", "__macosx")


class CorpusError(Exception):
    """The data cannot be used; the message says why, on one line."""


class Corpus(NamedTuple):
    """Distinct documents, their labels, and what the user should know about them."""

    name: str
    documents: list[str]
    labels: np.ndarray
    notes: list[str]

    def split(self, seed: int = 0) -> list:
        """Hold out a quarter: return train and test documents, then their labels."""
        return train_test_split(
            self.documents, self.labels, stratify=self.labels, random_state=seed
        )


def add_corpus_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--data`` and ``--encoding``, which `corpus_from_options` reads."""
    parser.add_argument(
        "--data",
        default="scipy",
        help="'scipy' (its docstrings; the default), '20newsgroups' (downloaded once), "
        "or a folder of text files with one subfolder per class",
    )
    parser.add_argument(
        "--encoding",
        help="of the folder's files that are not UTF-8 and have no byte-order mark, "
        "such as cp1252",
    )


def corpus_from_options(options: argparse.Namespace) -> Corpus:
    """Load and describe the corpus that was asked for, or exit with the reason."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The user's names and words get printed, in scripts the terminal may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if options.data == "scipy":
            corpus = load_scipy_docstrings()
        elif options.data == "20newsgroups":
            corpus = load_20newsgroups()
        else:
            corpus = load_folder(options.data, options.encoding)
    except CorpusError as error:
        sys.exit(f"error: {error}")
    n_documents, n_classes = len(corpus.documents), len(set(corpus.labels))
    print(f"{corpus.name}: {n_documents:,} documents in {n_classes} classes")
    for note in corpus.notes:
        print(f"  {note}")
    return corpus


def load_scipy_docstrings() -> Corpus:
    """The docstrings of the installed SciPy, labelled by subpackage."""
    seen: set[str] = set()
    labelled = []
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
                labelled.append((text, label))
    note = "Subpackage names, code examples and repeated paragraphs are cut out."
    return _make_corpus(f"SciPy {scipy.__version__} docstrings", labelled, [note])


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


def load_20newsgroups() -> Corpus:
    """The training split of 20 Newsgroups, without headers, signatures and quotes."""
    try:
        news = fetch_20newsgroups(remove=("headers", "footers", "quotes"))
    except OSError as error:
        raise CorpusError(
            f"20 Newsgroups is not cached and could not be downloaded ({error}). Set "
            "SCIKIT_LEARN_DATA to a folder that holds it, or leave out --data."
        ) from None
    labels = [news.target_names[target] for target in news.target]
    labelled = zip(news.data, labels, strict=True)
    return _make_corpus("20 Newsgroups", labelled, ["Collected by Ken Lang."])


def load_folder(folder: str | Path, encoding: str | None = None) -> Corpus:
    """Every visible file below each subfolder, labelled with that subfolder's name."""
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, UnicodeError):
            raise CorpusError(
                f"--encoding {encoding!r} is not a text encoding. Name one such as "
                "cp1252, cp1251, shift_jis or utf-16-le."
            ) from None
    root = Path(folder).expanduser()
    labelled = []
    readings: Counter[str] = Counter()
    try:
        if not str(folder) or not root.is_dir():
            raise CorpusError(
                f"{str(folder)!r} is not a folder. --data takes 'scipy', "
                "'20newsgroups', or a folder with one subfolder per class."
            )
        entries = _visible_entries(root)
        classes = [entry for entry in entries if entry.is_dir()]
        for subfolder in classes:
            for path in _visible_files(subfolder):
                text, reading = read_text(path, encoding)
                labelled.append((text, subfolder.name))
                readings[reading] += 1
    except OSError as error:
        raise CorpusError(
            f"cannot read {error.filename}: {error.strerror}. Make it readable, or "
            "move it out of the folder."
        ) from None
    notes = [f"Files read as {reading}: {n:,}." for reading, n in readings.items()]
    if n_loose := len(entries) - len(classes):
        notes.append(f"Files left out for being in no subfolder: {n_loose:,}.")
    return _make_corpus(str(root), labelled, notes, [path.name for path in classes])


def _visible_entries(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and path.name.lower() not in SYSTEM_NAMES
    ]


def _visible_files(folder: Path) -> Iterator[Path]:
    for path in _visible_entries(folder):
        if not path.is_dir():
            yield path
        elif not path.is_symlink():  # a link may lead back up the tree
            yield from _visible_files(path)


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """Return a file's text, and which encoding it was read in and why."""
    content = path.read_bytes()
    codec, reason = _choose_encoding(content, encoding)
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise CorpusError(
            f"{path}, line {line}, is not valid {codec} ({reason}). Name its encoding, "
            "such as --encoding cp1252 for Western Windows text, or move it out of the "
            "folder if it is damaged or not text."
        ) from None
    if "\0" in text:
        raise CorpusError(
            f"{path} holds NUL characters when read as {codec}. If it is UTF-16 "
            "without a byte-order mark, pass --encoding utf-16-le or utf-16-be; if it "
            "is not text, move it out of the folder."
        )
    # A combining accent would end a word, where the composed letter does not.
    text = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text))
    return text, f"{codec.removesuffix('-sig')} ({reason})"


def _choose_encoding(content: bytes, encoding: str | None) -> tuple[str, str]:
    for mark, codec in MARKS:
        if content.startswith(mark):
            return codec, "by byte-order mark"
    if encoding is None or _is_plainly_utf8(content, encoding):
        return "utf-8", "assumed"
    return encoding, "by --encoding"


def _is_plainly_utf8(content: bytes, rival: str) -> bool:
    """Folders mix encodings, and text in another is almost never valid UTF-8 too."""
    if content.isascii() and not codecs.lookup(rival).name.startswith("utf"):
        return False  # it may be in a 7-bit encoding, such as ISO-2022-JP
    try:
        return "\0" not in content.decode("utf-8")
    except UnicodeDecodeError:
        return False


def _make_corpus(
    name: str,
    labelled: Iterable[tuple[str, str]],
    notes: list[str],
    classes: Iterable[str] = (),
) -> Corpus:
    """Drop wordless and repeated documents, and check that enough are left."""
    distinct: dict[str, tuple[str, str]] = {}
    n_dropped = 0
    for text, label in labelled:
        words = " ".join(WORD.findall(text.lower()))
        if words and words not in distinct:
            distinct[words] = text, label
        else:
            n_dropped += 1
    if n_dropped:
        notes = [*notes, f"Documents left out as empty or repeated: {n_dropped:,}."]

    sizes = Counter(dict.fromkeys(classes, 0))
    sizes.update(label for _, label in distinct.values())
    if len(sizes) < 2:
        raise CorpusError(
            f"{name} needs at least 2 classes, but has {len(sizes)}. A folder must "
            "hold one subfolder of text files per class."
        )
    if tiny := [
        f"{label!r} has {n}" for label, n in sizes.items() if n < MIN_CLASS_SIZE
    ]:
        raise CorpusError(
            f"every class of {name} needs at least {MIN_CLASS_SIZE} distinct, "
            f"non-empty documents, but {', '.join(tiny[:5])}. Add files, or remove "
            "such subfolders."
        )
    documents, labels = zip(*distinct.values(), strict=True)
    return Corpus(name, list(documents), np.array(labels), notes)


def news_tfidf(
    n_documents: int | None, download: bool
) -> tuple[sparse.csr_matrix, str]:
    """Return tf-idf rows and their name; synthetic ones if the corpus is absent."""
    try:
        news = fetch_20newsgroups(
            remove=("headers", "footers", "quotes"), download_if_missing=download
        )
        documents, name = news.data[:n_documents], "20 Newsgroups"
    except OSError:
        print(
            "20 Newsgroups is not cached (--full downloads it): using SYNTHETIC text."
        )
        rng = np.random.default_rng(0)
        lengths = rng.geometric(0.01, n_documents or 5000)
        documents = [" ".join(f"w{k}" for k in rng.zipf(1.2, n)) for n in lengths]
        name = "synthetic Zipf corpus"
    return TfidfVectorizer().fit_transform(documents).sorted_indices(), name
