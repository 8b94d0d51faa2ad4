"""Exported models give the estimators' own output in ONNX Runtime, or are refused."""

import os
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction import FeatureHasher
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import sklearn_sparsejl
from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
)
from sklearn_sparsejl.onnx import register

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when ONNX Runtime starts
onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")
if find_spec("skl2onnx"):
    register()  # first, as the documentation says
skl2onnx = pytest.importorskip("skl2onnx")
types = pytest.importorskip("skl2onnx.common.data_types")
pd = pytest.importorskip("pandas")

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)

PROJECTIONS = [
    SparseJLProjection,
    SignConsistentProjection,
    CountSketchProjection,
    FastJLProjection,
]
TENSOR_TYPES = {
    "float32": types.FloatTensorType,
    "float64": types.DoubleTensorType,
    "int64": types.Int64TensorType,
    "bool": types.BooleanTensorType,
    "object": types.StringTensorType,
}


def as_feeds(X):
    """One tensor for an array, and one for each column of a frame."""
    if isinstance(X, pd.DataFrame):
        return {name: X[[name]].to_numpy() for name in X}
    return X if isinstance(X, dict) else {"X": X}


def export(estimator, X, **arguments):
    declared = [
        (name, TENSOR_TYPES[array.dtype.name]([None, *array.shape[1:]]))
        for name, array in as_feeds(X).items()
    ]
    return skl2onnx.convert_sklearn(estimator, initial_types=declared, **arguments)


def run(model, X):
    onnx.checker.check_model(model)
    read = {name for node in model.graph.node for name in node.input}
    assert read >= {stored.name for stored in model.graph.initializer}  # or it warns
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(
        model.SerializeToString(), options, providers=["CPUExecutionProvider"]
    )
    feeds = as_feeds(X)
    return session.run(
        None, {put.name: feeds[put.name] for put in session.get_inputs()}
    )


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_exports(estimator, X, **arguments):
    model = export(estimator, X, **arguments)
    (actual,), expected = run(model, X), dense(estimator.transform(X))
    assert np.any(expected)
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    tolerance = 1e-5 if expected.dtype == np.float32 else 1e-12
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
    return model


def assert_classifies_alike(pipeline, X):
    y = np.arange(len(X)) % 3
    pipeline.fit(X, y)
    model = export(pipeline, X, options={id(pipeline[-1]): {"zipmap": False}})
    labels, probabilities = run(model, X)
    assert_allclose(probabilities, pipeline.predict_proba(X), atol=1e-4)
    assert_array_equal(labels, pipeline.predict(X))


def assert_refused(estimator, X, message, **arguments):
    with pytest.raises(ValueError, match=f"cannot be exported to ONNX: .*{message}"):
        export(estimator, X, **arguments)


def numbers(n_features, dtype=np.float64, n_samples=5):
    rng = np.random.default_rng(0)
    return (10 * rng.standard_normal((n_samples, n_features))).astype(dtype)


def strings(values):
    return np.array(values, dtype=object)


# Registration


def test_without_skl2onnx_the_error_names_the_extra(monkeypatch):
    for name in list(sys.modules):
        if name.startswith("sklearn_sparsejl._onnx"):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "skl2onnx", None)
    with pytest.raises(ImportError, match=r"pip install 'sklearn-sparsejl\[onnx\]'"):
        register()


def test_registering_leaves_no_placeholder_in_scikit_learn():
    classes = [item for item in vars(linear_model).values() if isinstance(item, type)]
    assert {item.__module__.partition(".")[0] for item in classes} == {"sklearn"}


def test_registering_again_changes_nothing():
    X = numbers(20)
    projection = SparseJLProjection(8, random_state=0).fit(X)
    before = export(projection, X, name="model")
    register()
    assert export(projection, X, name="model") == before


# Projections


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64, bool])
@pytest.mark.parametrize(("d", "m"), [(1, 1), (5, 19), (300, 37), (5000, 601)])
def test_projections_export(projection, dtype, d, m):
    X = numbers(d, dtype)
    assert_exports(projection(m, random_state=0).fit(X), X)


@pytest.mark.parametrize(
    "settings",
    [
        {"construction": "uniform", "s": 3},
        {"construction": "independent", "s": 7},
        {"independence": 4},
    ],
)
@pytest.mark.parametrize(("d", "m"), [(50, 9), (4000, 700), (40, 50_000)])
def test_every_construction_exports(settings, d, m):
    X = numbers(d)
    assert_exports(SparseJLProjection(m, random_state=1, **settings).fit(X), X)


@pytest.mark.parametrize(("d", "m", "n"), [(100, 10, 33), (20, 7, 100), (64, 5, 64)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_intermediate_sample_exports(d, m, n, dtype):
    X = numbers(d, dtype)
    assert_exports(FastJLProjection(m, n_intermediate=n, random_state=2).fit(X), X)


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_a_float32_fit_exports_in_full_double_precision(projection):
    fitted = projection(30, random_state=0).fit(numbers(100, np.float32))
    assert_exports(fitted, numbers(100))


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("given", [np.float32, np.float64, np.int64])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_dtype_decides_the_type_of_the_output(projection, given, dtype):
    X = numbers(50, given)
    model = assert_exports(projection(9, dtype=dtype, random_state=0).fit(X), X)
    assert run(model, X)[0].dtype == dtype


@pytest.mark.parametrize(
    ("projection", "bytes_per_feature"),
    [
        (SparseJLProjection(128, s=8), 42),
        (SparseJLProjection(1024, s=8), 55),
        (CountSketchProjection(256), 8),
        (FastJLProjection(1024), 2),
    ],
)
def test_models_are_far_smaller_than_a_dense_matrix(projection, bytes_per_feature):
    X = numbers(20_000, np.float32)
    model = assert_exports(projection.set_params(random_state=0).fit(X), X)
    assert model.ByteSize() < bytes_per_feature * 20_000


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("d", [30, 5000])
def test_projections_need_opset_13(projection, d):
    X = numbers(d, np.float32)
    fitted = projection(600, random_state=0).fit(X)
    assert_exports(fitted, X, target_opset=13)
    assert_refused(fitted, X, "opset 13.*Raise target_opset", target_opset=12)


def test_a_frames_columns_are_matched_by_name():
    frame = pd.DataFrame(numbers(3, np.float32), columns=["a", "b", "c"])
    frame["d"] = 2**24 + np.arange(5)
    projection = SparseJLProjection(3, s=2, random_state=0).fit(frame)
    shuffled = frame[["c", "d", "a", "b"]]
    (actual,) = run(export(projection, shuffled), shuffled)
    assert_allclose(actual, projection.transform(frame), rtol=1e-13)


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pipelines_of_projections_classify_alike(projection, dtype):
    step = projection(12, random_state=0)
    pipeline = make_pipeline(StandardScaler(), step, LogisticRegression())
    assert_classifies_alike(pipeline, numbers(40, dtype, n_samples=30))


def test_projections_export_side_by_side():
    X = numbers(40, np.float32, n_samples=30)
    columns = make_column_transformer(
        (SparseJLProjection(9, random_state=0), slice(0, 25)),
        (FastJLProjection(3, random_state=0), [39, 30, 26, 33]),
    )
    union = make_union(columns, CountSketchProjection(5, random_state=0))
    assert_exports(union.fit(X), X)
    tree = DecisionTreeClassifier(random_state=0)
    assert_classifies_alike(make_pipeline(union, tree), X)


def test_a_matrix_past_the_limit_is_refused():
    wide = sparse.csr_array((1, 2**24))
    projection = SparseJLProjection(64, s=5, random_state=0).fit(wide)
    X = np.empty((0, 2**24))
    assert_refused(projection, X, "83,886,080 .* limit is 67,108,864. Lower s")
    X = numbers(10)
    projection = FastJLProjection(128, n_intermediate=2**20, random_state=0).fit(X)
    assert_refused(projection, X, "limit is 67,108,864. Lower n_intermediate")


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_input_that_a_projection_cannot_take_is_refused(projection):
    with pytest.raises(NotFittedError):
        export(projection(3), numbers(4))
    fitted = projection(3, random_state=0).fit(numbers(4))
    assert_refused(fitted, numbers(5), r"fitted on 4 features.*\[None, 4\]")
    assert_refused(fitted, strings([list("abcd")]), "does not hold real numbers")


def test_an_undeclared_width_is_checked_when_the_model_runs():
    projection = CountSketchProjection(600, random_state=0).fit(numbers(5000))
    declared = [("X", types.DoubleTensorType([None, None]))]
    model = skl2onnx.convert_sklearn(projection, initial_types=declared)
    assert_allclose(run(model, numbers(5000))[0], projection.transform(numbers(5000)))
    with pytest.raises(Exception, match="cannot be reshaped"):
        run(model, numbers(5001))


# Hashing tokens

TOKENS = strings(
    [
        ["red", "fox", "red", "red"],
        ["", "", " ", "a\0b"],
        ["Zürich", "東京", "🦊", "e\u0301"],
        ["akqlrggi", "x" * 1001, "a=b", "RED"],  # the first hashes to -2**31
    ]
)


def token_hasher(n_features=37, **settings):
    return SparseJLHasher(n_features, input_type="string", **settings)


@pytest.mark.parametrize("n_features", [1, 7, 64, 1000, 2**20])
@pytest.mark.parametrize("alternate_sign", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_tokens_hash_as_in_feature_hasher(n_features, alternate_sign, dtype):
    settings = {"alternate_sign": alternate_sign, "dtype": dtype}
    hasher = token_hasher(n_features, **settings).fit(TOKENS)
    reference = FeatureHasher(n_features, input_type="string", **settings)
    (actual,) = run(export(hasher, TOKENS), TOKENS)
    assert actual.dtype == dtype
    assert_array_equal(actual, hasher.transform(TOKENS).toarray())
    assert_array_equal(actual, reference.transform(TOKENS).toarray())


@pytest.mark.parametrize(
    "settings",
    [
        {"dtype": np.int32},
        {"dtype": np.uint32, "alternate_sign": False},
        {"sign_consistent": True, "construction": "uniform", "dense_output": True},
    ],
)
def test_an_unfitted_hasher_takes_any_number_of_tokens(settings):
    hasher = token_hasher(**settings)
    declared = [("X", types.StringTensorType([None, None]))]
    model = skl2onnx.convert_sklearn(hasher, initial_types=declared)
    for X in (TOKENS, TOKENS[:1, :1], TOKENS[:, :3]):
        assert_array_equal(run(model, X)[0], dense(hasher.transform(X)))


@pytest.mark.parametrize("separator", ["|", " ", "!", "||", "→"])
@pytest.mark.parametrize(
    "cells",
    [
        [["a|b|a", "c"], ["", "|"], ["|é||b|", "a|||b"], ["a|", "東京"]],
        [[""], [""]],
    ],
)
def test_a_separator_splits_as_python_does(separator, cells):
    X = strings([[cell.replace("|", separator[0]) for cell in row] for row in cells])
    samples = [[t for cell in row for t in cell.split(separator)] for row in X]
    hasher = token_hasher(101)
    model = export(hasher, X, options={SparseJLHasher: {"separator": separator}})
    assert_array_equal(run(model, X)[0], hasher.transform(samples).toarray())


def test_a_missing_label_pads_samples_of_different_lengths():
    hasher = token_hasher()
    model = export(hasher, TOKENS, options={SparseJLHasher: {"missing_label": ""}})
    samples = [[token for token in row if token] for row in TOKENS]
    assert_array_equal(run(model, TOKENS)[0], hasher.transform(samples).toarray())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pipelines_of_tokens_classify_alike(dtype):
    columns = make_column_transformer(
        (token_hasher(50, dtype=dtype), [0, 2]), (token_hasher(13, dtype=dtype), [3])
    )
    projection = SparseJLProjection(20, random_state=0)
    pipeline = make_pipeline(columns, projection, LogisticRegression())
    assert_classifies_alike(pipeline, TOKENS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"s": 4}, "s=4 .*Use s=1 and seed=0"),
        ({"seed": 1}, "seed=1 .*Use s=1 and seed=0"),
        ({"input_type": "dict"}, "input_type='dict'.*input_type='string'"),
        ({"input_type": "pair"}, "input_type='pair'"),
        ({"dtype": bool}, "dtype=bool .*Use float32"),
        ({"dtype": np.complex128}, "dtype=complex128"),
        ({"dtype": np.uint32}, "signed unless alternate_sign=False"),
    ],
)
def test_hashing_that_onnx_cannot_repeat_is_refused(settings, message):
    assert_refused(token_hasher().set_params(**settings), TOKENS, message)


def test_input_that_the_hasher_cannot_take_is_refused():
    hasher = token_hasher()
    assert_refused(hasher, numbers(3, np.int64), "not a matrix of tokens")
    assert_refused(hasher, TOKENS[0], "not a matrix of tokens")
    assert_refused(hasher, TOKENS, "opset 16", target_opset=15)
    for option in ({"separator": ""}, {"missing_label": 0}):
        assert_refused(hasher, TOKENS, "got the option", options={id(hasher): option})
    mapping = types.DictionaryType(types.StringTensorType([1]), types.FloatType())
    with pytest.raises(ValueError, match="Declare it as a tensor"):
        skl2onnx.convert_sklearn(hasher, initial_types=[("X", mapping)])
    with pytest.raises(ValueError, match="n_features"):
        export(token_hasher(0), TOKENS)


# Hashing tables


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "town": ["Oslo", "Zürich", "", "東京", "Oslo", "a=b&c"],
            "area": [1.5, -2.0, np.nan, 0.0, 7.25, 3.0],
            "zip": [150, -8001, 0, 2**60 + 1, 150, 7],
            "kind": ["Oslo", "flat", "flat", "", "house", "flat"],
            "größe": np.arange(6, dtype=np.float32) / 4,
            "sold": [True, False, True, True, False, True],
        }
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"input_type": "string", "alternate_sign": False},
        {"dtype": np.float32},
        {"interactions": "pairs"},
        {"interactions": [("zip", "town"), ("town", "area", "kind"), ("area", "sold")]},
    ],
)
def test_tables_export(table, settings):
    hasher = SparseJLHasher(1009, categorical=["zip"], **settings).fit(table)
    assert_exports(hasher, table)


def test_a_tables_columns_are_matched_by_name(table):
    table = table[["town", "area", "kind"]]
    hasher = SparseJLHasher(101).fit(table)
    shuffled = table[["kind", "town", "area"]]
    (actual,) = run(export(hasher, shuffled), shuffled)
    assert_array_equal(actual, hasher.transform(table).toarray())


def test_one_tensor_can_hold_several_columns(table):
    hasher = SparseJLHasher(101).fit(table[["town", "kind", "größe"]])
    feeds = {
        "labels": table[["town", "kind"]].to_numpy(),
        "number": table["größe"].to_numpy(),
    }
    expected = hasher.transform(table[["town", "kind", "größe"]]).toarray()
    assert_array_equal(run(export(hasher, feeds), feeds)[0], expected)


def test_a_missing_label_leaves_out_its_cell_and_interactions(table):
    table = table[["town", "area", "kind"]].copy()
    table.loc[[0, 4], "town"] = None
    hasher = SparseJLHasher(1009, interactions="pairs").fit(table)
    filled = table.fillna({"town": "?"})
    model = export(hasher, filled, options={id(hasher): {"missing_label": "?"}})
    assert_array_equal(run(model, filled)[0], hasher.transform(table).toarray())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_column_transformers_keep_the_type_of_each_column(table, dtype):
    table = table[["town", "area", "zip", "kind"]].assign(age=np.arange(6, dtype=dtype))
    mixed = SparseJLHasher(53, categorical=["zip"], dtype=dtype)
    columns = make_column_transformer(
        (mixed, ["zip", "area", "town"]),
        (token_hasher(11, dtype=dtype), ["kind"]),
        (StandardScaler(), ["age"]),
    )
    assert_exports(columns.fit(table), table)
    assert_classifies_alike(make_pipeline(columns, LogisticRegression()), table)


def test_tables_that_onnx_cannot_repeat_are_refused(table):
    table = table[["town", "area"]]
    hasher = SparseJLHasher(16).fit(table)
    assert_refused(hasher, table[["town"]], "fitted on 2 columns")
    assert_refused(hasher, table.assign(area="1"), "'area' held numbers")
    assert_refused(hasher, table, "opset 20", target_opset=19)
    options = {id(hasher): {"separator": " "}}
    assert_refused(hasher, table, "fitted on a table", options=options)
    assert_refused(token_hasher(), table[["town"]].assign(kind="a"), "Fit it on")
    assert_refused(token_hasher(interactions="pairs"), TOKENS, "Fit it on a table")
    labels = SparseJLHasher(16, categorical="all").fit(table)
    assert_refused(labels, table, "'area' holds labels.*StringTensorType")
    integers = SparseJLHasher(16, dtype=np.int64).fit(table)
    assert_refused(integers, table, "would truncate column 'area'")


# Text

DOCUMENTS = strings(
    [
        "The red fox, the RED fox and a red kite: it's x_1 # 42",
        "",
        "Élan à Zürich; ÉLAN, straße STRASSE STRAẞE\nНовый новый мир",
        "東京 タワー 🦊 cafe\u0301 ½½ İstanbul ALİ DİYARBAKIR a\0bc",
        "? ! a",
        "red a fox red b fox\tred\u00a0kite",
    ]
)


def tfidf(**settings):
    return sklearn_sparsejl.SparseJLTfidfVectorizer(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dtype": np.float32},
        {"lowercase": False},
        {"sublinear_tf": True, "norm": "l1"},
        {"binary": True, "sublinear_tf": True, "norm": None},
        {"use_idf": False},
        {"stop_words": "english"},
        {"min_df": 2},
        {"ngram_range": (1, 2)},
        {"ngram_range": (2, 4), "max_features": 20},
        {
            "vocabulary": ["red", "#", "RED", "the", "a", "red fox"],
            "stop_words": ["the"],
        },
        {"vocabulary": ["red", "# #", "kite #", "red fox"], "ngram_range": (2, 2)},
        {"n_components": 19},
        {"n_components": 50_000, "s": 3, "seed": 5, "ngram_range": (1, 2)},
        {"n_components": 7, "s": 1, "dtype": np.float32, "sublinear_tf": True},
    ],
)
@pytest.mark.filterwarnings("ignore:Upper case characters")
def test_tfidf_exports(settings):
    vectorizer = tfidf(**settings).fit(DOCUMENTS)
    model = assert_exports(vectorizer, DOCUMENTS)
    for batch in (["", ""], ["?"], ["red"], ["unseen words, RED FOX"]):
        expected = dense(vectorizer.transform(batch))
        assert_allclose(run(model, strings(batch))[0], expected, atol=1e-6)


@pytest.mark.parametrize("lowercase", [False, True])
def test_every_character_is_read_as_python_reads_it(lowercase):
    characters = [chr(code) for code in range(0x20000) if not 0xD800 <= code < 0xE000]
    words = [f"a{c}b" for c in characters if not (lowercase and c in "Σσς")]
    documents = strings([" ".join(words[i::64]) for i in range(64)])
    vectorizer = tfidf(lowercase=lowercase, norm=None, use_idf=False).fit(documents)
    assert_exports(vectorizer, documents)


@pytest.mark.parametrize("n_components", [None, 16])
def test_pipelines_of_text_classify_alike(n_components):
    vectorizer = tfidf(n_components=n_components)
    assert_classifies_alike(make_pipeline(vectorizer, LogisticRegression()), DOCUMENTS)
    table = pd.DataFrame({"text": DOCUMENTS, "length": np.arange(6.0)})
    columns = make_column_transformer((vectorizer, "text"), ("passthrough", ["length"]))
    assert_classifies_alike(make_pipeline(columns, LogisticRegression()), table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"analyzer": "char"}, "analyzer='char'. Use analyzer='word'"),
        ({"strip_accents": "unicode"}, "Use strip_accents=None"),
        ({"token_pattern": r"\S+"}, "Use token_pattern="),
        ({"preprocessor": str.upper}, "Use preprocessor=None"),
        ({"tokenizer": str.split, "token_pattern": None}, "Use tokenizer=None"),
        ({"stop_words": "english", "ngram_range": (1, 2)}, "Use stop_words=None"),
        ({"vocabulary": ["λόγος"]}, "sigma.*Use lowercase=False"),
    ],
)
def test_analysis_that_onnx_cannot_repeat_is_refused(settings, message):
    assert_refused(tfidf(**settings).fit(DOCUMENTS), DOCUMENTS, message)


def test_input_that_tfidf_cannot_take_is_refused():
    with pytest.raises(NotFittedError):
        export(tfidf(), DOCUMENTS)
    assert_refused(tfidf().fit(DOCUMENTS), TOKENS, "not one column of documents")


def test_a_locale_that_lowers_words_in_another_way_is_refused():
    vectorizer = tfidf().fit(DOCUMENTS)
    options = {id(vectorizer): {"locale": "C"}}
    assert_refused(vectorizer, DOCUMENTS, "Use one of C.UTF-8", options=options)


def test_the_hashing_vectorizer_is_refused():
    assert_refused(SparseJLVectorizer(), DOCUMENTS, "Use SparseJLTfidfVectorizer")
