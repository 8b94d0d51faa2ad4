"""SparseJLTfidfVectorizer against TfidfVectorizer, and its projection."""

import io
import pickle
import random

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, dense, on_every_path
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from text_strategies import ANALYSIS, PRUNING, corpora, vocabularies
from tfidf import TEXTS, assert_close, assert_like_tfidf_vectorizer, assert_same_fit

from sklearn_sparsejl import SparseJLTfidfVectorizer, SparseJLVectorizer
from sklearn_sparsejl._kernels import terms
from sklearn_sparsejl._text import Vocabulary

pytestmark = pytest.mark.filterwarnings(
    "ignore:Your stop_words",
    "ignore:The parameter",
    "ignore:Only .* 'dtype' should be used",
    "ignore:divide by zero",
)

WEIGHTING = {
    "binary": st.booleans(),
    "dtype": st.sampled_from([np.float64, np.float32, np.int64]),
    "norm": st.sampled_from(["l2", "l1", None]),
    "use_idf": st.booleans(),
    "smooth_idf": st.booleans(),
    "sublinear_tf": st.booleans(),
}


@settings(max_examples=100)
@given(corpora, corpora, st.fixed_dictionaries(WEIGHTING, optional=PRUNING | ANALYSIS))
def test_any_parameters_equal_scikit_learn(texts, unseen, options):
    assert_like_tfidf_vectorizer(texts, unseen, **options)


@pytest.mark.filterwarnings("ignore:Upper case")
@settings(max_examples=30)
@given(
    corpora, corpora, vocabularies, st.fixed_dictionaries(WEIGHTING, optional=PRUNING)
)
def test_a_fixed_vocabulary_equals_scikit_learn(texts, unseen, vocabulary, options):
    assert_like_tfidf_vectorizer(
        texts, unseen, vocabulary=vocabulary, token_pattern=r"\S+", **options
    )


@pytest.mark.parametrize("dtype", [*"dfg?bhilBHIL", float, "float32"])
@pytest.mark.parametrize("binary", [False, True])
def test_max_features_breaks_ties_as_scikit_learn(dtype, binary):
    rng = random.Random(0)
    texts = [" ".join(f"w{rng.randrange(700)}" for _ in range(150)) for _ in range(8)]
    options = {"dtype": dtype, "binary": binary, "max_features": 200, "max_df": 4}
    assert_like_tfidf_vectorizer(texts, **options)


strings = st.text("\0\1a\x7f\x80\ud800\udc00\ue000𐐀", max_size=3)
byte_strings = st.binary(max_size=2) | st.sampled_from([b"\0", b"\0\0", b"\0\1"])
integers = st.integers(-2, 2) | st.integers(-(2**70), 2**70)
KINDS_OF_TERM = {
    "str": strings,
    "bytes": byte_strings,
    "int": integers,
    "tuple": st.lists(strings, max_size=3).map(tuple),
    "nested tuple": st.tuples(st.lists(byte_strings, max_size=2).map(tuple), integers),
}


@pytest.mark.parametrize("kind", KINDS_OF_TERM)
@settings(max_examples=12)
@given(st.data())
def test_terms_of_any_kind_equal_scikit_learn(kind, data):
    lists = st.lists(KINDS_OF_TERM[kind], min_size=1, max_size=12)
    samples = data.draw(st.lists(lists, min_size=2, max_size=4))
    assert_like_tfidf_vectorizer(samples[1:], samples[:1], analyzer=list)
    fitted = SparseJLTfidfVectorizer(analyzer=list).fit(samples)
    assert_same_fit(pickle.loads(pickle.dumps(fitted)), fitted, samples)


@pytest.mark.parametrize("term", [1.5, None, 2**71, ("a", None)])
def test_other_terms_are_refused_by_name(term):
    with pytest.raises(TypeError, match="A term must be a str, bytes"):
        SparseJLTfidfVectorizer(analyzer=list).fit([[term]])


@pytest.mark.parametrize("n_shared", [0, 6, 7, 15, 16, 31, 3000])
def test_terms_with_a_common_prefix_sort_as_in_python(n_shared):
    rng = random.Random(n_shared)
    tails = ("".join(rng.choices("\0\0\0aé", k=rng.randrange(18))) for _ in range(400))
    words = ["p" * n_shared + tail for tail in tails]
    texts = [" ".join(words[i::3]) for i in range(3)]
    assert_like_tfidf_vectorizer(texts[:2], texts[2:], token_pattern=r"\S+")


@pytest.mark.parametrize(
    "options",
    [
        {"min_df": 2, "sublinear_tf": True},
        {"ngram_range": (1, 2), "stop_words": "english", "max_features": 3000},
        {"analyzer": "char_wb", "ngram_range": (3, 4), "dtype": np.float32},
    ],
)
def test_real_text_equals_scikit_learn(news_text, options):
    assert_like_tfidf_vectorizer(news_text[:40], news_text[40:50], **options)


@pytest.mark.parametrize(
    "form", ["generator", "bytes", "file", "filename", "numpy", "pandas", "pyarrow"]
)
def test_every_form_of_input_gives_the_same(form, tmp_path):
    paths = [tmp_path / str(i) for i in range(len(TEXTS))]
    for path, text in zip(paths, TEXTS, strict=True):
        path.write_bytes(text.encode("utf-16"))
    documents = {
        "generator": lambda: iter(TEXTS),
        "bytes": lambda: [path.read_bytes() for path in paths],
        "file": lambda: map(io.StringIO, TEXTS),
        "filename": lambda: paths,
        "numpy": lambda: np.array(TEXTS),
        "pandas": lambda: pytest.importorskip(form).Series([t or None for t in TEXTS]),
        "pyarrow": lambda: pytest.importorskip(form).array([t or None for t in TEXTS]),
    }[form]
    source = form if form.startswith("file") else "content"
    ours = SparseJLTfidfVectorizer(input=source, encoding="utf-16", missing="empty")
    expected = TfidfVectorizer().fit_transform(TEXTS)
    assert_close(ours.fit_transform(documents()), expected)
    assert_close(ours.transform(documents()), expected)


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("threading", 2), ("threading", 5), ("loky", 2)]
)
@pytest.mark.newest_only
def test_workers_change_no_bit(many_texts, backend, n_jobs):
    for options in (
        {},
        {"min_df": 2, "max_features": 90, "n_components": 32},
        {"vocabulary": ["w9", "w1", "none"]},
    ):
        alone = SparseJLTfidfVectorizer(**options)
        expected = alone.fit_transform(many_texts)
        shared = SparseJLTfidfVectorizer(n_jobs=n_jobs, **options)
        with joblib.parallel_config(backend):
            assert_identical(shared.fit_transform(iter(many_texts)), expected)
            assert_same_fit(shared.fit(many_texts), alone, many_texts)


@pytest.mark.parametrize("salt", [[0, 0], [1, 2**64 - 1], [0x9E3779B9, 12345]])
def test_the_salt_changes_no_bit(many_texts, monkeypatch, salt):
    # With no salt, all terms of up to 4 bytes have the same hash.
    expected = SparseJLTfidfVectorizer(ngram_range=(1, 2)).fit(many_texts)
    monkeypatch.setattr(terms, "SALT", salt)
    found = SparseJLTfidfVectorizer(ngram_range=(1, 2)).fit(many_texts)
    assert_same_fit(found, expected, many_texts)
    assert pickle.dumps(found) == pickle.dumps(expected)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_one_term_past_the_limit_is_refused(many_texts, monkeypatch, n_jobs):
    n_terms = len(TfidfVectorizer().fit(many_texts).vocabulary_)
    monkeypatch.setattr(terms, "MAX_TERMS", n_terms)
    vectorizer = SparseJLTfidfVectorizer(n_jobs=n_jobs).fit(many_texts)
    for learn in (vectorizer.fit, vectorizer.fit_transform):
        with pytest.raises(ValueError, match=f"limit: {n_terms:,} distinct terms"):
            learn([*many_texts, "more"])
    with pytest.raises(ValueError, match="past its limit"):
        vectorizer.partial_fit(["more"])
    assert vectorizer.transform(["more"]).shape == (1, n_terms)


def test_the_dict_of_terms_is_built_only_when_asked_for(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Vocabulary, "to_list", lambda *_: pytest.fail("listed the terms"))
        vectorizer = SparseJLTfidfVectorizer(n_components=8)
        model = make_pipeline(vectorizer, LogisticRegression())
        model.fit(TEXTS, [0, 1, 0, 1, 0]).predict(TEXTS)
        vectorizer.partial_fit(TEXTS).merge(vectorizer)._repr_html_()
        pickle.loads(pickle.dumps(vectorizer)).transform(TEXTS)
    assert vectorizer.vocabulary_ is vectorizer.vocabulary_


@pytest.mark.parametrize("dense_output", [False, True])
def test_inverse_transform_equals_scikit_learn(dense_output):
    ours, theirs = SparseJLTfidfVectorizer(dense_output=dense_output), TfidfVectorizer()
    found, expected = (
        [sorted(row) for row in v.inverse_transform(v.fit_transform(TEXTS))]
        for v in (ours, theirs)
    )
    assert found == expected
    with pytest.raises(ValueError, match="a column mixes many terms"):
        ours.inverse_transform(ours.set_params(n_components=10).transform(TEXTS))


@pytest.mark.parametrize(
    "options",
    [
        {"min_df": 2, "sublinear_tf": True},
        {"use_idf": False, "norm": "l1"},
        {"vocabulary": ["the", "fox"], "dtype": np.float32},
    ],
)
@pytest.mark.parametrize("names", [("vocabulary_", "idf_"), ("idf_", "vocabulary_")])
def test_a_fitted_tfidf_vectorizer_converts(options, names):
    theirs = TfidfVectorizer(**options).fit(TEXTS)
    ours = SparseJLTfidfVectorizer(**theirs.get_params())
    for name in names:
        if hasattr(theirs, name):
            setattr(ours, name, getattr(theirs, name))
        ours = pickle.loads(pickle.dumps(ours))
    assert_close(ours.transform(TEXTS), theirs.transform(TEXTS))
    with pytest.raises(ValueError, match="set by hand"):
        ours.partial_fit(TEXTS)


def test_weights_that_are_set_act_as_in_scikit_learn():
    ours, theirs = SparseJLTfidfVectorizer().fit(TEXTS), TfidfVectorizer().fit(TEXTS)
    ours.idf_ = theirs.idf_ = np.arange(len(ours.idf_)) - 2.0
    assert_close(ours.transform(TEXTS), theirs.transform(TEXTS))
    for bad in ([1.0], [theirs.idf_], "idf", None):
        with pytest.raises(ValueError, match=r"idf length = 1 must|vector of numbers"):
            ours.idf_ = bad
    assert_close(ours.transform(TEXTS), theirs.transform(TEXTS))


def test_a_vocabulary_of_another_size_waits_for_its_weights():
    vectorizer = SparseJLTfidfVectorizer(norm=None).fit(TEXTS)
    vectorizer.vocabulary_ = {"fox": 1, "the": 0}
    vectorizer = pickle.loads(pickle.dumps(vectorizer))
    with pytest.raises(ValueError, match="Set idf_ to one weight for each term"):
        vectorizer.transform(TEXTS)
    vectorizer.idf_ = [3, 5]
    assert vectorizer.transform(TEXTS[:1]).toarray().tolist() == [[6, 5]]


def test_a_vocabulary_without_weights_asks_for_them():
    vectorizer = SparseJLTfidfVectorizer()
    vectorizer.vocabulary_ = {"fox": 0}
    with pytest.raises(NotFittedError, match="idf_"):
        vectorizer.transform(TEXTS)


@pytest.mark.parametrize(
    "change",
    [
        {"norm": None, "use_idf": False, "smooth_idf": False, "sublinear_tf": True},
        {"min_df": 2, "vocabulary": ["fox"]},
        {"binary": True, "lowercase": False, "dtype": np.float32},
    ],
)
def test_parameters_set_after_a_fit_act_when_scikit_learns_do(change):
    ours, theirs = (
        cls().fit(TEXTS).set_params(**change)
        for cls in (SparseJLTfidfVectorizer, TfidfVectorizer)
    )
    assert_close(ours.transform(TEXTS), theirs.transform(TEXTS))
    assert_close(ours.fit_transform(TEXTS), theirs.fit_transform(TEXTS))


projections = st.fixed_dictionaries(
    {
        "s": st.sampled_from([1, 3, 8]),
        "seed": st.sampled_from([0, 2**64 - 1]),
        "construction": st.sampled_from(["block", "uniform"]),
        "sign_consistent": st.booleans(),
    }
)


@settings(max_examples=30)
@given(
    corpora,
    st.fixed_dictionaries(WEIGHTING, optional={"max_features": st.just(4)}),
    st.sampled_from([8, 100, 5000]),
    projections,
    st.booleans(),
)
def test_a_projection_is_the_product_with_hashed_columns(
    texts, options, m, hashing, dense_output
):
    texts = [*texts, "été"]
    theirs = TfidfVectorizer(ngram_range=(1, 2), **options)
    T, names = theirs.fit_transform(texts), theirs.get_feature_names_out()
    C = SparseJLVectorizer(n_features=m, **hashing).feature_columns(names)
    ours = SparseJLTfidfVectorizer(
        **theirs.get_params(), **hashing, n_components=m, dense_output=dense_output
    )
    found = on_every_path(lambda: ours.fit_transform(texts))
    assert (found.dtype, isinstance(found, np.ndarray)) == (T.dtype, dense_output)
    rounding = 32 * np.finfo(T.dtype).eps * T.max()
    assert_allclose(dense(found), dense(T @ C), rtol=0, atol=rounding)
    assert_identical(ours.transform(texts), found)
    assert_identical(ours.feature_columns(names), C)
    assert len(ours.get_feature_names_out()) == m


@pytest.mark.parametrize(("m", "s"), [(3, 3), (64, 8)])
def test_a_projection_set_after_a_fit_acts_at_once(m, s):
    vectorizer = SparseJLTfidfVectorizer().fit(TEXTS).set_params(n_components=m, seed=5)
    expected = SparseJLTfidfVectorizer(n_components=m, s=s, seed=5).fit_transform(TEXTS)
    assert_identical(vectorizer.transform(TEXTS), expected)


def test_one_grid_holds_s_and_no_projection():
    model = make_pipeline(SparseJLTfidfVectorizer(), LogisticRegression())
    step = "sparsejltfidfvectorizer"
    grid = {f"{step}__n_components": [None, 64], f"{step}__s": [1, 16]}
    search = GridSearchCV(model, grid, cv=2, error_score="raise")
    search.fit(["red fox", "grey owl"] * 2, [0, 1] * 2)
    assert search.cv_results_["mean_test_score"].tolist() == [1] * 4


def test_terms_that_are_not_text_are_not_projected():
    with pytest.raises(TypeError, match="projects terms by their text"):
        SparseJLTfidfVectorizer(analyzer=list, n_components=8).fit_transform([[1]])


@pytest.mark.parametrize("m", [None, 16])
def test_explain_scores_a_term_as_the_model_scores_it_alone(m):
    vectorizer = SparseJLTfidfVectorizer(n_components=m, token_pattern=r"\S+")
    X = vectorizer.fit_transform([*TEXTS, "\ud800"])
    weights = np.random.default_rng(0).normal(size=(3, X.shape[1]))
    words = list(vectorizer.vocabulary_)
    scores = vectorizer.transform(words) @ weights.T
    assert_allclose(vectorizer.feature_columns(words) @ weights.T, scores)
    rankings = vectorizer.explain(weights, top=99)
    for ranking, expected in zip(rankings, scores.T, strict=True):
        assert [term for term, _ in ranking] == [
            words[i] for i in np.argsort(-expected)
        ]
        assert_allclose([score for _, score in ranking], -np.sort(-expected))
    assert vectorizer.explain(weights[1], top=2) == rankings[1][:2]
    with pytest.raises(ValueError, match="weights has 3 columns"):
        vectorizer.explain(weights[0, :3])


def test_an_unknown_term_has_a_column_only_if_projected():
    vectorizer = SparseJLTfidfVectorizer().fit(TEXTS)
    assert vectorizer.feature_columns(["emu"]).nnz == 0
    assert vectorizer.set_params(n_components=64).feature_columns(["emu"]).nnz == 8
    assert vectorizer.feature_columns([]).shape == (0, 64)


def explain_with_eli5(eli5, vectorizer):
    model = LogisticRegression().fit(vectorizer.fit_transform(TEXTS), [0, 1, 0, 1, 0])
    overall = eli5.explain_weights(model, vec=vectorizer, top=99).targets[0]
    single = eli5.explain_prediction(model, TEXTS[1], vec=vectorizer).targets[0]
    weights = [*overall.feature_weights.pos, *overall.feature_weights.neg]
    spans = single.weighted_spans.docs_weighted_spans[0].spans
    return model, {w.feature: w.weight for w in weights}, [span[:2] for span in spans]


def test_eli5_explains_as_with_scikit_learn(eli5):
    _, weights, spans = explain_with_eli5(eli5, SparseJLTfidfVectorizer())
    _, expected_weights, expected_spans = explain_with_eli5(eli5, TfidfVectorizer())
    assert weights == pytest.approx(expected_weights)
    assert spans == expected_spans != []


def test_eli5_credits_no_term_with_a_projected_column(eli5):
    # As many outputs as terms, so that no check of sizes could refuse
    m = len(TfidfVectorizer().fit(TEXTS).vocabulary_)
    vectorizer = SparseJLTfidfVectorizer(n_components=m)
    model, weights, spans = explain_with_eli5(eli5, vectorizer)
    del weights["<BIAS>"]
    names = [f"sparsejltfidfvectorizer{i}" for i in range(m)]
    assert weights == dict(zip(names, model.coef_[0], strict=True))
    assert spans == []
