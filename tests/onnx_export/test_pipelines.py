"""Whole pipelines with default settings export, load and predict as in Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx_models import dense, export, numbers, pd, run, strings
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import BernoulliNB, MultinomialNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR, LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import sklearn_sparsejl as jl

# skl2onnx reads attributes of scikit-learn's that are on their way out.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:skl2onnx")

TEXTS = strings(
    ["rain rain on hills", "sun on the bay", "wind and rain", "hot dry sand"] * 3
)
Y = np.array([0, 1, 2, 1] * 3)
TOKENS = strings([text.split()[:3] for text in TEXTS])
TABLE = pd.DataFrame({"text": TEXTS, "town": TOKENS[:, 0], "area": np.arange(12) / 12})
TABLE = TABLE.astype({"text": object, "town": object})
NUMBERS = numbers(40, n_samples=12) / 10
TFIDF, COUNTS = jl.SparseJLTfidfVectorizer(), jl.SparseJLCountVectorizer()
COUNT_WEIGHTS = {"sparsejlcountvectorizer": 0.5}
PROJECTIONS = [
    "SparseJLProjection",
    "SignConsistentProjection",
    "CountSketchProjection",
    "FastJLProjection",
    "OrthogonalProjection",
]
FEATURES = {
    "tf-idf": (TFIDF, TEXTS),
    "projected tf-idf": (jl.SparseJLTfidfVectorizer(n_components=16), TEXTS),
    "counts": (COUNTS, TEXTS),
    "weighted counts": (make_pipeline(COUNTS, TfidfTransformer()), TEXTS),
    "tokens": (jl.SparseJLHasher(64, input_type="string"), TOKENS),
    "table": (jl.SparseJLHasher(64), TABLE),
    **{name: (getattr(jl, name)(8, random_state=0), NUMBERS) for name in PROJECTIONS},
    "reduced tf-idf": (
        make_pipeline(TFIDF, jl.SparseJLTruncatedSVD(3, random_state=0)),
        TEXTS,
    ),
    "union": (make_union(COUNTS, TFIDF), TEXTS),
    "weighted union": (
        make_union(COUNTS, TFIDF).set_params(transformer_weights=COUNT_WEIGHTS),
        TEXTS,
    ),
    "weighted columns": (
        make_column_transformer((COUNTS, "text")).set_params(
            transformer_weights=COUNT_WEIGHTS
        ),
        TABLE[["text"]],
    ),
    "columns": (
        make_column_transformer(
            (OneHotEncoder(), ["town"]), (TFIDF, "text"), (StandardScaler(), ["area"])
        ),
        TABLE,
    ),
}
MODELS = [
    LogisticRegression(),
    LinearSVC(random_state=0),
    RidgeClassifier(),
    BernoulliNB(),
    DecisionTreeClassifier(random_state=0),
    RandomForestClassifier(3, random_state=0),
    Ridge(),
    SVR(),
    DecisionTreeRegressor(random_state=0),
]


def assert_predicts_alike(pipeline, X, **arguments):
    outputs = run(export(pipeline.fit(X, Y), X, **arguments), X)
    assert_allclose(outputs[0].ravel(), pipeline.predict(X), atol=1e-4)
    return outputs


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_pair_predicts_alike(features, model):
    step, X = FEATURES[features]
    assert_predicts_alike(clone(make_pipeline(step, model)), X)


@pytest.mark.parametrize("features", ["tf-idf", "counts", "union"])
@pytest.mark.parametrize("zipmap", [True, False])
def test_naive_bayes_gives_its_probabilities(features, zipmap):
    pipeline = clone(
        make_pipeline(FEATURES[features][0], "passthrough", MultinomialNB())
    )
    _, rows = assert_predicts_alike(
        pipeline, TEXTS, options={id(pipeline): {"zipmap": zipmap}}
    )
    found = [list(row.values()) for row in rows] if zipmap else rows
    assert_allclose(found, pipeline.predict_proba(TEXTS), atol=1e-5)


def test_a_search_exports_its_best_pipeline():
    pipeline = make_pipeline(TFIDF, LogisticRegression())
    assert_predicts_alike(
        GridSearchCV(
            pipeline, {"logisticregression__fit_intercept": [False, True]}, cv=2
        ),
        TEXTS,
    )


@pytest.mark.parametrize(
    ("model", "options"), [(Ridge(), {}), (LogisticRegression(), {"zipmap": False})]
)
def test_a_step_that_can_take_float64_still_gets_it(model, options):
    pipeline = make_pipeline(clone(TFIDF), model)
    outputs = assert_predicts_alike(pipeline, TEXTS, options={id(model): options})
    assert outputs[-1].dtype == np.float64


@pytest.mark.parametrize("features", ["weighted union", "weighted columns"])
def test_a_fractional_weight_on_counts_is_not_rounded(features):
    joiner, X = FEATURES[features]
    joiner = clone(joiner).fit(X)
    [found] = run(export(joiner, X), X)
    assert_allclose(found, dense(joiner.transform(X)), atol=1e-6)


def test_sublinear_weights_that_skl2onnx_gets_wrong_are_warned_of():
    pipeline = make_pipeline(clone(COUNTS), TfidfTransformer(sublinear_tf=True))
    with pytest.warns(UserWarning, match="SparseJLTfidfVectorizer.sublinear_tf"):
        model = export(pipeline.fit(TEXTS), TEXTS)
    # Once this fails, skl2onnx has been mended and the warning can go.
    assert not np.allclose(run(model, TEXTS)[0], dense(pipeline.transform(TEXTS)))
