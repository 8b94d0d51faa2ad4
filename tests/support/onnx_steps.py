"""Every estimator of scikit-learn that skl2onnx converts, to follow a step of ours."""

from itertools import product

import numpy as np
from onnx_models import dense, export, onnxruntime, strings
from sklearn.base import clone, is_clusterer
from sklearn.feature_selection import SelectorMixin, chi2
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import all_estimators

import sklearn_sparsejl as jl

_rng = np.random.default_rng(0)
_words = ["rain", "sun", "wind", "snow", "fog"]
# Most documents lack a word or two, so that the features have zeros.
DOCUMENTS = strings(
    [
        " ".join(_rng.choice(_rng.permutation(_words)[i % 4 % 3 :], 40 + 9 * i))
        for i in range(45)
    ]
)
LABELS = np.arange(len(DOCUMENTS)) % 3
FIRST_STEPS = {
    "float64": jl.SparseJLTfidfVectorizer().fit(DOCUMENTS),
    "int64": jl.SparseJLCountVectorizer().fit(DOCUMENTS),
}
WITH_NEGATIVES = jl.SparseJLTfidfVectorizer(n_components=5, s=3, seed=1).fit(DOCUMENTS)
CLASSES = dict(all_estimators())
_classifier, _regressor = {"estimator": LogisticRegression()}, {"estimator": Ridge()}
_classifiers = {
    "estimators": [("a", LogisticRegression()), ("b", LogisticRegression())]
}
_regressors = {"estimators": [("a", Ridge()), ("b", Ridge(9))]}
_tree = DecisionTreeRegressor(random_state=0)
# The settings to try, where the defaults will not do or the converter has more paths
SETTINGS = {
    "AdaBoostClassifier": [{}, _classifier],
    "AdaBoostRegressor": [{}, _regressor],
    "BaggingClassifier": [{}, _classifier],
    "BaggingRegressor": [{}, _regressor],
    "Binarizer": [{}, {"threshold": 0.4}],
    "ColumnTransformer": [
        {"transformers": [("a", StandardScaler(), [0, 2])]},
        {"transformers": [("a", StandardScaler(), [0])], "remainder": "passthrough"},
    ],
    "FeatureUnion": [{"transformer_list": [(x, StandardScaler()) for x in "ab"]}],
    "GaussianMixture": [{"n_components": 2}, {"covariance_type": "diag"}],
    "GaussianRandomProjection": [{"n_components": 3}],
    "GenericUnivariateSelect": [{"mode": "k_best", "param": 2}],
    "GridSearchCV": [
        _regressor | {"param_grid": {"alpha": [1, 2]}},
        _classifier | {"param_grid": {"C": [1, 2]}},
    ],
    "KBinsDiscretizer": [
        {"encode": encode, "strategy": "uniform", "n_bins": 7}
        for encode in ("ordinal", "onehot-dense")
    ],
    "KMeans": [{"n_clusters": 2}],
    "KernelPCA": [{"n_components": 2}, {"n_components": 2, "kernel": "rbf"}],
    "MiniBatchKMeans": [{"n_clusters": 2}],
    "MinMaxScaler": [{}, {"clip": True}],
    "MultiOutputClassifier": [_classifier],
    "MultiOutputRegressor": [_regressor, {"estimator": _tree}],
    "NearestNeighbors": [{"radius": None, "n_neighbors": 2}],
    "Normalizer": [{"norm": norm} for norm in ("l1", "l2", "max")],
    "LocalOutlierFactor": [{"novelty": True}],
    "OneVsOneClassifier": [_classifier],
    "OneVsRestClassifier": [_classifier],
    "PCA": [{}, {"n_components": 2, "whiten": True}],
    "QuadraticDiscriminantAnalysis": [{"reg_param": 0.1}],
    "QuantileTransformer": [{"n_quantiles": 10}],
    "RFE": [_regressor],
    "RFECV": [_regressor],
    "RadiusNeighborsClassifier": [{"radius": 1e4}],
    "RadiusNeighborsRegressor": [{"radius": 1e4}],
    "RandomTreesEmbedding": [{"sparse_output": False}],
    "SGDClassifier": [{}, {"loss": "log_loss", "alpha": 1e3}],
    "SGDRegressor": [{"eta0": 1e-4}],
    "SelectFdr": [{"alpha": 1}],
    "SelectFpr": [{"alpha": 1}],
    "SelectFromModel": [_regressor],
    "SelectFwe": [{"alpha": 1, "score_func": lambda X, y: (X[0], np.arange(5) / 9)}],
    "SelectKBest": [{"k": 2, "score_func": chi2}],
    "SelectPercentile": [{"percentile": 50}],
    "StackingClassifier": [_classifiers],
    "StackingRegressor": [_regressors],
    "StandardScaler": [{}, {"with_mean": False}],
    "TfidfTransformer": [{}, {"norm": "l1"}, {"norm": None, "use_idf": False}],
    "VotingClassifier": [
        _classifiers | {"voting": voting, "flatten_transform": False}
        for voting in ("soft", "hard")
    ],
    "VotingRegressor": [_regressors, {"estimators": [("a", _tree)]}],
}
QUICK = {"random_state": 0, "n_estimators": 3}


def fitted_pipelines(name, dtype):
    """A step of ours with output of `dtype`, then the named class in each setting."""
    y = LABELS % 2 if name == "TargetEncoder" else LABELS
    y = y + 1 if name == "GammaRegressor" else y
    y = np.c_[y, y[::-1]] if name.startswith("Multi") and name[5] in "OT" else y
    firsts = [FIRST_STEPS[dtype]]
    if dtype == "float64" and name.endswith(("Scaler", "Normalizer", "Transformer")):
        firsts.append(WITH_NEGATIVES)
    for first, settings in product(firsts, SETTINGS.get(name, [{}])):
        step = clone(CLASSES[name](**settings))
        step.set_params(**{k: QUICK[k] for k in QUICK.keys() & step.get_params()})
        # Many steps take no sparse input, and tensors are dense anyway.
        X = dense(first.transform(DOCUMENTS))
        is_kernel = name == "KernelCenterer"
        yield make_pipeline(first, step.fit(X[:5]) if is_kernel else step.fit(X, y))


def _python_results(step, X):
    """What the outputs of the step's model should be."""
    if isinstance(step, NearestNeighbors):
        return step.kneighbors(X)[::-1]
    if isinstance(step, SelectorMixin) or not hasattr(step, "predict"):
        return [dense(step.transform(X))]
    labels = step.predict(X)
    for method in ("predict_proba", "decision_function"):
        if hasattr(step, method):
            return [labels, getattr(step, method)(X)]
    return [labels, step.transform(X)] if is_clusterer(step) else [labels]


def served_and_expected(pipeline, **arguments):
    """The exported model, and pairs of what it gives and what Python gives."""
    if type(pipeline[-1]).__name__ == "IsolationForest":  # it takes no newer opset
        arguments["target_opset"] = {"": 21, "ai.onnx.ml": 3}
    model = export(pipeline, DOCUMENTS, **arguments)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    served = [
        [list(row.values()) for row in output]
        if isinstance(output[0], dict)
        else output
        for output in session.run(None, {"X": DOCUMENTS})
    ]
    X = dense(pipeline[:-1].transform(DOCUMENTS))
    pairs = zip(served, _python_results(pipeline[-1], X), strict=False)
    return model, [(np.ravel(a), np.ravel(b)) for a, b in pairs]
