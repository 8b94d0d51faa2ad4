"""A user's code. `make lint` checks its types, and tests/test_types.py runs it.

Each `type: ignore` marks a mistake that must be caught: mypy reports an unused one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, csr_matrix
from typing_extensions import assert_type

from sklearn_sparsejl import (
    CalibrationResult,
    CountSketchProjection,
    DistortionDisplay,
    DistortionReport,
    FastJLProjection,
    OrthogonalProjection,
    ProjectionPlan,
    SignConsistentProjection,
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
    StemmingTokenizer,
    StreamSketch,
    calibrate,
    distortion_scorer,
    measure_distortion,
    plan_projection,
    sketch_rows,
)

Floats = NDArray[np.floating[Any]]
Ranking = list[tuple[str | Any, float]]

TEXTS = ["red fox", "grey owl", "red owl"]
RECORDS = [{"city": "Oslo"}, {"city": "Lima"}]
DENSE: NDArray[np.float64] = np.random.default_rng(0).normal(size=(60, 200))
SPARSE = csr_array(DENSE)


class Stemmed(SparseJLTfidfVectorizer):
    def stem(self, word: str) -> str:
        return word.removesuffix("s")


def stems_of(text: str) -> list[str]:
    tokenizer = StemmingTokenizer({"mice": "mouse"}, stop_words=["the"])
    SparseJLVectorizer(tokenizer=tokenizer)
    return tokenizer(text)


def count_terms(vectorizer: SparseJLTfidfVectorizer) -> int:
    return len(vectorizer.vocabulary_)


def text() -> None:
    vectorizer = SparseJLTfidfVectorizer(analyzer="word", norm=None)
    X = vectorizer.fit_transform(TEXTS)
    assert_type(X, csr_matrix)
    assert X.toarray().shape == X.shape
    assert_type(vectorizer.set_params(min_df=1).fit(TEXTS).idf_, Floats)
    assert_type(vectorizer.feature_columns(["red"]), csr_matrix)
    assert_type(vectorizer.fixed_vocabulary_, bool)
    assert vectorizer.get_feature_names_out()[0].upper() == "FOX"
    assert vectorizer.build_analyzer()("Red fox") == ["red", "fox"]

    dense = SparseJLTfidfVectorizer(dense_output=True).fit(TEXTS)
    assert_type(dense.transform(TEXTS), Floats)
    assert count_terms(dense) == count_terms(vectorizer)
    assert vectorizer.set_params(dense_output=True).transform(TEXTS).flatten().size


def counts() -> None:
    counter = SparseJLCountVectorizer(min_df=1).partial_fit(TEXTS)
    assert_type(counter.merge(counter).set_params(binary=True), SparseJLCountVectorizer)
    assert_type(counter.transform(TEXTS), csr_matrix)
    assert_type(counter.vocabulary_, dict[Any, int])
    SparseJLCountVectorizer(analyzer="words")  # type: ignore[arg-type]


def components() -> None:
    svd = SparseJLTruncatedSVD(3, n_iter="auto", center=True).partial_fit(SPARSE)
    assert_type(svd.merge(svd).transform(DENSE), Floats)
    assert_type(svd.set_params(n_iter=2).fit(DENSE).components_, Floats)
    SparseJLTruncatedSVD(algorithm="exact")  # type: ignore[arg-type]


def subclass(stemmed: Stemmed) -> None:
    assert_type(stemmed.fit(TEXTS).partial_fit(TEXTS).merge(Stemmed()), Stemmed)
    assert Stemmed(dense_output=True).fit(TEXTS).stem("owls") == "owl"
    assert_type(stemmed.set_params(min_df=1).set_output(transform="default"), Stemmed)


def hashing(dense_output: bool) -> None:
    assert_type(SparseJLVectorizer().partial_fit(TEXTS).transform(TEXTS), csr_matrix)
    assert_type(SparseJLHasher(8).fit_transform(RECORDS), csr_matrix)
    hasher = SparseJLHasher(8, dense_output=True).fit(RECORDS)
    assert_type(hasher.fit_transform(RECORDS), NDArray[Any])
    vectorizer = SparseJLVectorizer(n_features=8, dense_output=True)
    assert_type(vectorizer.fit_transform(TEXTS), NDArray[Any])
    either = SparseJLHasher(8, dense_output=dense_output).transform(RECORDS)
    assert (either if dense_output else either.toarray()).flatten().size == 16


def explanations(coef: Any, unknown_shape: NDArray[np.float64]) -> None:
    vectorizer, hasher = SparseJLTfidfVectorizer().fit(TEXTS), SparseJLHasher(4)
    assert_type(vectorizer.explain([1.0, 2.0, 3.0, 4.0]), Ranking)
    assert_type(vectorizer.explain([[1.0, 2.0, 3.0, 4.0]]), list[Ranking])
    assert_type(hasher.explain([1.0, 2.0, 3.0, 4.0], RECORDS), Ranking)
    assert_type(hasher.explain([[1.0, 2.0, 3.0, 4.0]], RECORDS), list[Ranking])
    for term, score in vectorizer.explain(np.ones(4)) + vectorizer.explain(coef[0]):
        assert term.upper() * round(score)
    for term, score in vectorizer.explain(unknown_shape[0]):
        assert term.upper() * round(score)
    for ranking in vectorizer.explain(unknown_shape) + vectorizer.explain(coef):
        assert ranking[0][0].upper() * round(ranking[0][1])


def projections() -> None:
    projection = SparseJLProjection(16, s=4, construction="independent")
    Z = projection.fit_transform(DENSE)
    assert_type(Z, Floats)
    assert abs(Z.mean()) < 1
    assert projection.transform(SPARSE).toarray().shape == Z.shape
    assert_type(projection.transform([[0.0] * 200]), Floats)
    assert_type(projection.transform(SPARSE), csr_matrix)
    assert_type(projection.inverse_transform(Z), Floats)
    assert_type(projection.fit(SPARSE).components_, csr_matrix)
    assert_type(projection.set_params(s=2).fit(DENSE).s_, int)
    assert_type(SignConsistentProjection(16).fit(DENSE).n_components_, int)
    assert (
        CountSketchProjection(16, dense_output=True)
        .fit_transform(SPARSE)
        .flatten()
        .size
    )
    assert_type(FastJLProjection(16).fit(DENSE), FastJLProjection)
    assert_type(FastJLProjection(16).fit(DENSE).components_, Floats)
    orthogonal = OrthogonalProjection(16).fit(DENSE)
    assert_type(orthogonal.transform(DENSE), Floats)
    assert_type(orthogonal.components_, Floats)
    orthogonal.components_ = DENSE
    assert_type(SparseJLProjection(16, density=0.5).fit(DENSE).density_, float)
    for each in [SparseJLProjection(16), FastJLProjection(16)]:
        assert abs(each.fit_transform(DENSE).mean()) < 1
    frame = projection.set_output(transform="pandas").fit_transform(DENSE)
    assert len(frame.columns) == 16


def sketches() -> None:
    assert_type(sketch_rows(DENSE, 8), Floats)
    assert sketch_rows(SPARSE, 8).toarray().shape == (8, 200)
    sketch = StreamSketch(64).update(["tea"]).merge(StreamSketch(64))
    assert_type(sketch, StreamSketch)
    assert_type(sketch.estimate(["tea"], method="mean"), NDArray[np.float64])
    StreamSketch(64, construction=sketch.construction)


def diagnostics() -> None:
    assert_type(plan_projection(0.5, delta=0.1), ProjectionPlan)
    result = calibrate(DENSE, 0.9, 0.2, s=1, n_components=64, random_state=0)
    assert_type(result, CalibrationResult)
    report = measure_distortion(DENSE, DENSE, kind=result.kind)
    assert_type(report, DistortionReport)
    assert_type(report.quantile(0.5), float)
    assert_type(report.quantile([0.5, 0.9]), NDArray[np.float64])
    assert_type(DistortionDisplay(report).report.worst, float)
    assert_type(distortion_scorer(0.1)(FastJLProjection(16).fit(DENSE), DENSE), float)


def mistakes() -> None:
    """Never run."""
    SparseJLProjection(construction="blocks")  # type: ignore[call-overload]
    SparseJLProjection("automatic")  # type: ignore[call-overload]
    SignConsistentProjection(construction="independent")  # type: ignore[call-overload]
    CountSketchProjection(s=2)  # type: ignore[call-overload]
    FastJLProjection("all")  # type: ignore[arg-type]
    SparseJLHasher(input_type="strings")  # type: ignore[call-overload]
    SparseJLVectorizer(norm="l3")  # type: ignore[call-overload]
    SparseJLTfidfVectorizer(analyzer="words")  # type: ignore[call-overload]
    SparseJLTfidfVectorizer(missing="skip")  # type: ignore[call-overload]
    SparseJLVectorizer().set_output(transform="panda")  # type: ignore[call-overload]
    SparseJLProjection().fit_transform(DENSE).toarray()  # type: ignore[attr-defined]
    StreamSketch(8).estimate(["tea"], method="mode")  # type: ignore[arg-type]
    sketch_rows(DENSE, 8, construction="blocks")  # type: ignore[call-overload]
    plan_projection(0.1, construction="blocks")  # type: ignore[arg-type]
    measure_distortion(DENSE, DENSE, kind="pair")  # type: ignore[arg-type]
    calibrate(DENSE, 0.1, 0.1, n_draws="all")  # type: ignore[arg-type]


if __name__ == "__main__":
    text()
    counts()
    components()
    subclass(Stemmed())
    hashing(dense_output=False)
    explanations(np.ones((2, 4)), np.ones((2, 4)))
    projections()
    sketches()
    diagnostics()
