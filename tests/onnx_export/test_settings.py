"""Whatever is set, before the fit or after, a model gives our output or is refused."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from onnx_models import dense, export, numbers, pd, run, strings

import sklearn_sparsejl as jl

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:divide by zero")

TEXTS = strings(
    ["The red fox, the RED fox: it's #1", "", "İyi élan à Zürich", "a red owl"]
)
TABLE = pd.DataFrame(
    {"zip": [10115, 20095], "area": [54.5, np.nan], "town": ["Oslo", "東京"]}
).astype({"town": object})
COUNTING = {
    "lowercase": [True, False],
    "binary": [True, False],
    "ngram_range": [(1, 1), (1, 2), (2, 3), (0, 1)],
    "stop_words": [None, ["the", "a"]],
    "token_pattern": [r"\w\w+", r"\S+", r"\b\w+\b|[^\w\s]", r"\b[a-z]\w+\b", r"\w+?"],
    "strip_accents": [None, None, "ascii"],
    "analyzer": ["word", "word", "char"],
    "vocabulary": [None, ["red", "emu", "red fox", "#", 7]],
    "max_features": [None, 3],
    "dtype": [np.float32, np.float64, np.int32, bool],
}
MATRIX = {"s": [1, 1, 2], "seed": [0, 0, 3], "sign_consistent": [True, False]}
WEIGHTING = {
    "norm": ["l1", "l2", None],
    "use_idf": [True, False],
    "smooth_idf": [True, False],
    "sublinear_tf": [True, False],
    "n_components": [None, 8],
}
HASHING = {
    "n_features": [16, 999],
    "alternate_sign": [True, False],
    "categorical": [None, ["zip"], ["area"], "all"],
    "interactions": [None, "pairs", [("town", "area")]],
    "input_type": ["dict", "string"],
    "dtype": [np.float32, np.float64, np.int64],
}
PROJECTING = {
    "n_components": [4, 9],
    "s": [1, 3],
    "random_state": [1, 2],
    "dtype": [None, np.float32],
}
CASES = {
    "counts": (jl.SparseJLCountVectorizer, COUNTING, TEXTS),
    "tf-idf": (jl.SparseJLTfidfVectorizer, COUNTING | WEIGHTING | MATRIX, TEXTS),
    "hasher": (lambda: jl.SparseJLHasher(64), HASHING | MATRIX, TABLE),
    "projection": (lambda: jl.SparseJLProjection(6), PROJECTING, numbers(20)),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_gives_our_output_or_the_refusal_says_what_to_change(case):
    make, choices, X = CASES[case]
    pairs = [(name, value) for name in choices for value in choices[name]]
    changes = st.lists(st.sampled_from(pairs), max_size=5).map(dict)
    exported = []

    @settings(max_examples=60)
    @given(changes, changes)
    def check(before, after):
        try:
            estimator = make().set_params(**before).fit(X).set_params(**after)
            expected = dense(estimator.transform(X))
        except (TypeError, ValueError):
            return
        try:
            model = export(estimator, X)
        except ValueError as error:
            refusal = str(error)
        else:
            assert_allclose(run(model, X)[0], expected, rtol=1e-5, atol=1e-5)
            exported.append(model)
            return
        assert re.search(r"to ONNX: .*\. (Use|Declare|Fit|Start) ", refusal)

    check()
    assert len(exported) >= 20


def test_edits_of_the_vocabulary_and_the_weights_are_exported():
    vectorizer = jl.SparseJLTfidfVectorizer().fit(TEXTS)
    vectorizer.vocabulary_["à"] = vectorizer.vocabulary_.pop("fox")
    vectorizer.vocabulary_["owl"] = vectorizer.vocabulary_["red"]
    vectorizer._tfidf.set_params(norm="l1").idf_[:] += 1
    expected = dense(vectorizer.transform(TEXTS))
    assert_allclose(run(export(vectorizer, TEXTS), TEXTS)[0], expected)
