"""Text, from hashing to a trained classifier, all through public APIs."""

import pickle
import re
import string
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from inputs import news_lines, news_text, news_tokens, optional
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import (
    CountVectorizer,
    HashingVectorizer,
    TfidfVectorizer,
)
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.pipeline import make_pipeline
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import LinearSVC
from timing import Contest, Task

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)

ANALYZERS = {
    "words": {},
    "word 1-2-grams": {"ngram_range": (1, 2)},
    "char_wb 3-5-grams": {"analyzer": "char_wb", "ngram_range": (3, 5)},
}
SETTINGS = {
    **{
        f"`{pattern}`": {"token_pattern": pattern}
        for pattern in (r"\w+", r"\S+", "[a-zA-Z]{3,}", r"\b[\w']+\b")
    },
    "identifiers": {"token_pattern": r"\b[a-zA-Z_][a-zA-Z0-9_]+\b"},
    "words or marks": {"token_pattern": r"\b\w+\b|[^\w\s]"},
    "`str.split`": {"tokenizer": str.split, "token_pattern": None},
    **{f"{mode} accents": {"strip_accents": mode} for mode in ("unicode", "ascii")},
}
TFIDF = SparseJLTfidfVectorizer, TfidfVectorizer
HASHING = SparseJLVectorizer, HashingVectorizer
COUNTS = SparseJLCountVectorizer, CountVectorizer
ONE_TEXT = ["Is the new rocket engine ready for launch?"]
WORD_RANGES = {"words": (1, 1), "word 1-2-grams": (1, 2)}


def vectorizing(name: str, texts: list[str], s: int = 1, **options: Any) -> Contest:
    ours, theirs = SparseJLVectorizer(s=s, **options), HashingVectorizer(**options)
    encoded = np.frombuffer("".join(texts).encode(), np.uint8)
    peers = {"scikit-learn": partial(theirs.transform, texts)}
    return Contest(name, partial(ours.transform, texts), peers, [encoded])


def hashing() -> Iterator[Contest]:
    texts = news_text()
    yield vectorizing("Words", texts)
    yield vectorizing(
        "Word 1-2-grams, stop words", texts, ngram_range=(1, 2), stop_words="english"
    )
    yield vectorizing(
        "char_wb 3-5-grams", texts, analyzer="char_wb", ngram_range=(3, 5)
    )
    letters = [*range(0x430, 0x430 + 26), *range(0x410, 0x410 + 26)]
    cyrillic = dict(zip(map(ord, string.ascii_letters), letters, strict=True))
    yield vectorizing("Words in Cyrillic", [t.translate(cyrillic) for t in texts])
    lines = news_lines()
    peers = {"scikit-learn": partial(HashingVectorizer().transform, lines)}
    yield Contest(
        "News lines, a pandas Series",
        partial(SparseJLVectorizer().transform, lines),
        peers,
    )


def spreading() -> Iterator[Contest]:
    """What s costs, beside our own time at s=1 or with sparse output."""

    def hashed(texts: Any, **options: Any) -> Callable[[], Any]:
        return partial(SparseJLVectorizer(**options).transform, texts)

    texts, lines = news_text(), news_lines()
    for name, X, s in (
        ("Words", texts, 4),
        ("Words", texts, 8),
        ("News lines", lines, 4),
    ):
        yield Contest(f"{name}, s={s}", hashed(X, s=s), {"s=1": hashed(X)})
    for m in (384, 1024):
        options = {"n_features": m, "s": 8}
        ours = hashed(texts, dense_output=True, **options)
        peers = {"sparse output": hashed(texts, **options)}
        yield Contest(f"Words to {m:,} dense columns, s=8", ours, peers)
    if bloom := optional("skbloom"):
        peer = bloom.BloomVectorizer(n_features=2**20, n_hash=4)
        peers = {"BloomVectorizer": partial(peer.fit(texts).transform, texts)}
        ours = hashed(texts, s=4, tokenizer=str.split, token_pattern=None, binary=True)
        yield Contest("Distinct words between spaces, s=4", ours, peers)


def features() -> Iterator[Contest]:
    tokens = news_tokens()
    counts = [dict(Counter(sample)) for sample in tokens]
    for name, kind, X in [("token lists", "string", tokens), ("dicts", "dict", counts)]:
        ours, theirs = SparseJLHasher(input_type=kind), FeatureHasher(input_type=kind)
        peers = {"scikit-learn": partial(theirs.transform, X)}
        yield Contest(f"SparseJLHasher on {name}", partial(ours.transform, X), peers)


def weighting(name: str, texts: list[str], method: str, **options: Any) -> Contest:
    ours, theirs = SparseJLTfidfVectorizer(**options), TfidfVectorizer(**options)
    if method == "transform":
        theirs.vocabulary_, theirs.idf_ = ours.fit(texts).vocabulary_, ours.idf_
    peers = {"scikit-learn": partial(getattr(theirs, method), texts)}
    if not options and (lenlp := optional("lenlp.sparse")):
        peer = lenlp.TfidfVectorizer()
        peer.fit(texts)
        peers["lenlp"] = partial(getattr(peer, method), texts)
    return Contest(
        f"Tf-idf {method}, {name}", partial(getattr(ours, method), texts), peers
    )


def counts() -> Iterator[Contest]:
    texts = news_text()
    for name, options in ANALYZERS.items():
        models = {"scikit-learn": CountVectorizer(**options)}
        if lenlp := optional("lenlp.sparse"):
            models["lenlp"] = lenlp.CountVectorizer(**options)
        ours = SparseJLCountVectorizer(**options)
        for method in ("fit_transform", "transform"):  # the first fits for the second
            peers = {n: partial(getattr(m, method), texts) for n, m in models.items()}
            yield Contest(
                f"Counts {method}, {name}", partial(getattr(ours, method), texts), peers
            )


def tfidf() -> Iterator[Contest]:
    texts = news_text()
    for method in ("fit_transform", "transform"):
        for name, options in ANALYZERS.items():
            yield weighting(name, texts, method, **options)
    ours = SparseJLTfidfVectorizer(n_components=4096, s=4)
    projection = SparseRandomProjection(4096, density=4 / 4096, random_state=0)
    theirs = make_pipeline(TfidfVectorizer(), projection)
    yield Contest(
        "Tf-idf fit_transform to 4096, s=4",
        partial(ours.fit_transform, texts),
        {"scikit-learn": partial(theirs.fit_transform, texts)},
    )
    yield from selection()


def selecting_terms() -> dict[str, Task]:
    """Our way, and then two others, to tf-idf of the 2,000 best terms by chi2."""
    news = fetch_20newsgroups()
    ours = SparseJLTfidfVectorizer(max_features=2000, score_func=chi2)
    models = {"`score_func`": ours} | {
        f"{cls.__name__}, SelectKBest": make_pipeline(cls(), SelectKBest(chi2, k=2000))
        for cls in (TfidfVectorizer, SparseJLTfidfVectorizer)
    }
    return {
        name: partial(model.fit_transform, news.data, news.target)
        for name, model in models.items()
    }


def selection() -> Iterator[Contest]:
    peers = selecting_terms()
    ours = peers.pop("`score_func`")
    yield Contest("Tf-idf fit_transform, 2,000 terms by chi2", ours, peers, seconds=10)


def settings() -> Iterator[Contest]:
    """On News text in which every "en" and "ou" has an accent."""
    texts = [text.replace("en", "én").replace("ou", "où") for text in news_text()]
    for name, options in SETTINGS.items():
        yield weighting(name, texts, "fit_transform", **options)
        yield vectorizing(f"Hashing, {name}", texts, **options)


def stemming_pair(
    classes: tuple[type, type], stemmer: Any, stem: Callable[[str], str], **options: Any
) -> tuple[Any, Any]:
    """Our vectorizer, and scikit-learn's with the tokenizer that its users write."""
    find_words = HashingVectorizer().build_tokenizer()

    def tokenize(text: str) -> list[str]:
        return [stem(word) for word in find_words(text)]

    return (
        classes[0](tokenizer=StemmingTokenizer(stemmer), **options),
        classes[1](tokenizer=tokenize, token_pattern=None, **options),
    )


def fitting(name: str, X: list[Any], ours: Any, theirs: Any) -> Contest:
    peers = {"scikit-learn": partial(theirs.fit_transform, X)}
    return Contest(name, partial(ours.fit_transform, X), peers)


def stems() -> Iterator[Contest]:
    if not (pystemmer := optional("Stemmer")):
        return
    texts, english = news_text(), pystemmer.Stemmer("english")
    for kind, classes in ("Tf-idf", TFIDF), ("Hashing", HASHING):
        for name, bounds in WORD_RANGES.items():
            pair = stemming_pair(
                classes, "english", english.stemWord, ngram_range=bounds
            )
            yield fitting(f"{kind} of English stems, {name}", texts, *pair)
    if nltk := optional("nltk.stem.snowball"):
        stem = nltk.SnowballStemmer("english").stem
        pair = stemming_pair(TFIDF, stem, stem)
        yield fitting("Tf-idf of stems by NLTK's Snowball, words", texts, *pair)
    if bm25s := optional("bm25s"):
        ours = SparseJLCountVectorizer(tokenizer=StemmingTokenizer("english"))
        options = {"stopwords": None, "stemmer": english, "show_progress": False}
        peers = {"bm25s.tokenize": partial(bm25s.tokenize, texts, **options)}
        yield Contest(
            "Counts of English stems", partial(ours.fit_transform, texts), peers
        )
    pair = stemming_pair(TFIDF, "english", english.stemWord)
    yield one_call("One text, tf-idf of English stems", ONE_TEXT, texts[:2000], *pair)


def token_lists() -> Iterator[Contest]:
    options = {"tokenizer": list, "lowercase": False, "token_pattern": None}
    for kind, classes in ("Tf-idf", TFIDF), ("Hashing", HASHING):
        for name, bounds in WORD_RANGES.items():
            pair = (cls(ngram_range=bounds, **options) for cls in classes)
            yield fitting(f"{kind} of token lists, {name}", news_tokens(), *pair)
    # Ids are drawn from a Zipf law, as words are, and folded into a vocabulary's range.
    ids = (np.random.default_rng(0).zipf(1.1, (3000, 300)) % 50_000).tolist()
    pair = (cls(analyzer=list) for cls in COUNTS)
    yield fitting("Counts of 3,000 lists of 300 integer ids", ids, *pair)


def one_call(
    name: str, X: list[Any], corpus: list[Any], ours: Any, theirs: Any
) -> Contest:
    peers = {"scikit-learn": partial(theirs.fit(corpus).transform, X)}
    return Contest(name, partial(ours.fit(corpus).transform, X), peers, seconds=1)


def serving() -> Iterator[Contest]:
    for kind, classes in ("counts", COUNTS), ("hashed", HASHING), ("tf-idf", TFIDF):
        pair = (cls() for cls in classes)
        yield one_call(f"One text, {kind}", ONE_TEXT, news_text()[:2000], *pair)
    record = [{"city": "Oslo", "rooms": 3, "lift": True}]
    yield one_call("One record", record, record, SparseJLHasher(), FeatureHasher())


def whole_job() -> Iterator[Contest]:
    """From the raw training split to predictions for the test split."""
    train, test = (fetch_20newsgroups(subset=subset) for subset in ("train", "test"))
    options = {"min_df": 2, "sublinear_tf": True}
    outcomes: dict[str, tuple[Any, Callable[[], int]]] = {}

    def with_svm(name: str, cls: type) -> None:
        model = make_pipeline(cls(**options), LinearSVC(C=0.5, random_state=0))
        predicted = model.fit(train.data, train.target).predict(test.data)
        outcomes[name] = predicted, lambda: len(pickle.dumps(model))

    def with_peer(name: str, job: Callable[..., Any], module: Any) -> None:
        outcomes[name] = job(module, train, test)

    def describe() -> str:
        results = (
            f"{name} {np.mean(predicted == test.target):.1%}, {size() / 1e6:.0f} MB"
            for name, (predicted, size) in outcomes.items()
        )
        return f"Accuracy and model size of the whole job: {'; '.join(results)}."

    vectorizer = SparseJLTfidfVectorizer(**options)
    X, X_test = vectorizer.fit_transform(train.data), vectorizer.transform(test.data)
    peers = {
        "scikit-learn": partial(with_svm, "scikit-learn", TfidfVectorizer),
        "LinearSVC alone": lambda: (
            LinearSVC(C=0.5, random_state=0).fit(X, train.target).predict(X_test)
        ),
    }
    for name, job in ("vowpalwabbit", with_vowpal_wabbit), ("fasttext", with_fasttext):
        if module := optional(name):
            peers[name] = partial(with_peer, name, job, module)
    ours = partial(with_svm, "ours", SparseJLTfidfVectorizer)
    yield Contest("Raw text to predictions", ours, peers, note=describe, seconds=30)


def as_words(text: str) -> list[str]:
    return re.findall(r"\w\w+", text.lower())


def saved_size(save: Callable[[str], Any]) -> int:
    with tempfile.TemporaryDirectory() as folder:
        save(str(path := Path(folder, "model")))
        return path.stat().st_size


def with_vowpal_wabbit(vw: Any, train: Any, test: Any) -> tuple[Any, Callable[[], int]]:
    """One against all on the distinct words, in three passes."""
    model = vw.Workspace(
        oaa=len(train.target_names),
        bit_precision=22,
        loss_function="logistic",
        quiet=True,
    )

    def line(text: str) -> str:
        return "| " + " ".join(dict.fromkeys(as_words(text)))

    lines = [
        f"{label + 1} {line(text)}"
        for text, label in zip(train.data, train.target, strict=True)
    ]
    for example in lines * 3:
        model.learn(example)
    predicted = np.array([model.predict(line(text)) - 1 for text in test.data])
    return predicted, partial(saved_size, model.save)


def with_fasttext(
    fasttext: Any, train: Any, test: Any
) -> tuple[Any, Callable[[], int]]:
    with tempfile.TemporaryDirectory() as folder:
        lines = (
            f"__label__{label} {' '.join(as_words(text))}\n"
            for text, label in zip(train.data, train.target, strict=True)
        )
        path = Path(folder, "train.txt")
        path.write_text("".join(lines), encoding="utf-8")
        model = fasttext.train_supervised(
            str(path), epoch=25, lr=1.0, minCount=2, thread=1, verbose=0
        )
    labels, _ = model.predict([" ".join(as_words(text)) for text in test.data])
    predicted = np.array([int(label.removeprefix("__label__")) for (label,) in labels])
    return predicted, partial(saved_size, model.save_model)
