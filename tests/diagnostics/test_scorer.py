"""distortion_scorer, alone, in a Pipeline and in a search."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    distortion_scorer,
)

pytestmark = pytest.mark.newest_only

RNG = np.random.default_rng(0)
X = RNG.standard_normal((40, 300))
TEXT = [" ".join(f"w{word}" for word in RNG.integers(3000, size=30)) for _ in range(40)]


def share_outside(before, after, eps, power=2):
    return np.mean(np.abs((pdist(after) / pdist(before)) ** power - 1) > eps)


@pytest.mark.parametrize(("squared", "power"), [(True, 2), (False, 1)])
def test_score_is_minus_the_failure_rate_even_after_pickling(squared, power):
    projection = SparseJLProjection(20, random_state=0).fit(X)
    scorer = pickle.loads(pickle.dumps(distortion_scorer(0.2, squared=squared)))
    expected = share_outside(X, projection.transform(X), 0.2, power)
    assert scorer(projection, X) == -expected < 0


def test_every_call_scores_the_same_pairs():
    projection = SparseJLProjection(20, random_state=0).fit(X)
    scorer = distortion_scorer(0.2, n_pairs=100, random_state=np.random.RandomState(0))
    assert len({scorer(projection, X) for _ in range(5)}) == 1


def test_pipeline_is_scored_across_its_projection_only():
    projection = SparseJLProjection(30, dense_output=True, random_state=0)
    features = Pipeline(
        [("tfidf", TfidfVectorizer()), ("idle", "passthrough"), ("project", projection)]
    )
    model = Pipeline(
        [("features", features), ("unit", Normalizer()), ("fit", LogisticRegression())]
    ).fit(TEXT, np.arange(40) % 2)
    before, after = features[0].transform(TEXT).toarray(), features.transform(TEXT)
    expected = share_outside(before, after, 0.2)
    assert distortion_scorer(0.2)(model, TEXT) == -expected
    assert distortion_scorer(0.2, step="features__project")(model, TEXT) == -expected
    assert distortion_scorer(0.2, step="features__idle")(model, TEXT) == 0
    with pytest.raises(ValueError, match=r"got step='typo'.*'features__project'"):
        distortion_scorer(0.2, step="typo")(model, TEXT)


def test_without_a_projection_the_last_transformer_is_scored():
    model = make_pipeline(
        FunctionTransformer(lambda X: 5 * X), FunctionTransformer(np.negative)
    )
    assert distortion_scorer(0.01)(model.fit(X), X) == 0


def test_transformer_that_works_in_place_is_given_a_copy():
    data = X.copy()
    assert distortion_scorer(0.2)(Normalizer(copy=False).fit(data), data) == -1
    assert np.array_equal(data, X)


def test_parallel_search_on_raw_text_needs_no_labels():
    model = make_pipeline(TfidfVectorizer(), SparseJLProjection(random_state=0))
    grid = {"sparsejlprojection__n_components": [8, 400]}
    search = GridSearchCV(
        model, grid, scoring=distortion_scorer(0.3), cv=2, n_jobs=2, error_score="raise"
    )
    small, large = search.fit(TEXT).cv_results_["mean_test_score"]
    assert small < -0.3 < -0.05 < large


def test_estimator_that_cannot_transform_is_refused():
    with pytest.raises(TypeError, match="LogisticRegression has no transform"):
        distortion_scorer(0.1)(LogisticRegression(), X)


@pytest.mark.parametrize("bad", [{"eps": -1}, {"kind": "rows"}, {"n_pairs": 0.5}])
def test_bad_options_fail_before_a_search_can_turn_them_into_nan(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        distortion_scorer(**{"eps": 0.1, **bad})


@pytest.mark.parametrize("dense_output", [False, True])
@pytest.mark.parametrize("later_steps", [[], [Normalizer(), LogisticRegression()]])
def test_a_projected_tfidf_is_compared_with_its_full_width(dense_output, later_steps):
    tfidf = SparseJLTfidfVectorizer(n_components=64, s=4, dense_output=dense_output)
    model = make_pipeline(tfidf, *later_steps).fit(TEXT, np.arange(40) % 2)
    if dense_output:
        tfidf.set_output(transform="pandas")
    before = TfidfVectorizer().fit_transform(TEXT).toarray()
    after = tfidf.transform(TEXT)
    expected = share_outside(before, after if dense_output else after.toarray(), 0.2)
    scorer = distortion_scorer(0.2, n_pairs=None)
    assert 0 < expected < 1
    assert scorer(model, TEXT) == scorer(tfidf, iter(TEXT)) == pytest.approx(-expected)
    assert type(tfidf.transform(TEXT)) is type(after)
    assert tfidf.n_components == 64


def test_a_search_calibrates_a_projected_tfidf():
    grid = {"n_components": [8, 2048]}
    search = GridSearchCV(
        SparseJLTfidfVectorizer(), grid, scoring=distortion_scorer(0.2), cv=2
    )
    assert search.fit(TEXT).best_params_ == {"n_components": 2048}
