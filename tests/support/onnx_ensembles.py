"""Builds each meta-estimator that skl2onnx converts, and compares it with Python."""

import numpy as np
from onnx_models import as_feeds, export, onnxruntime, skl2onnx, strings
from sklearn import ensemble, multiclass, multioutput
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import RANSACRegressor
from sklearn.model_selection import GridSearchCV

_rng = np.random.default_rng(0)
_words = ["red", "fox", "grey", "owl", "kite", "blue"]
# The features of both have many zeros, which equal the threshold of a Binarizer.
TEXTS = strings([" ".join(words) for words in _rng.choice(_words, (48, 4))])
COUNTS = _rng.integers(1, 4, (48, 8)) * (_rng.random((48, 8)) < 0.5)
LABELS = np.arange(48) % 3


def _named(members):
    return [(f"member{i}", member) for i, member in enumerate(members)]


def voting(*members, **settings):
    settings = {"voting": "soft", "flatten_transform": False} | settings
    return ensemble.VotingClassifier(_named(members), **settings)


def stacking(*members, **settings):
    return ensemble.StackingClassifier(_named(members), cv=2, **settings)


def bagging(member, **settings):
    return ensemble.BaggingClassifier(member, 2, random_state=0, **settings)


def boosting(member):
    return ensemble.AdaBoostClassifier(member, n_estimators=2, random_state=0)


def calibrated(member, **settings):
    return CalibratedClassifierCV(member, cv=2, **settings)


def search(member):
    return GridSearchCV(member, {}, cv=2)


# Each function puts the meta-estimator of that name around one member.
AROUND = {
    "AdaBoostClassifier": boosting,
    "AdaBoostRegressor": lambda x: ensemble.AdaBoostRegressor(
        x, n_estimators=3, random_state=0
    ),
    "BaggingClassifier": bagging,
    "BaggingRegressor": lambda x: ensemble.BaggingRegressor(x, 2, random_state=0),
    "CalibratedClassifierCV": calibrated,
    "CastRegressor": skl2onnx.sklapi.CastRegressor,
    "GridSearchCV": search,
    "MultiOutputClassifier": multioutput.MultiOutputClassifier,
    "MultiOutputRegressor": multioutput.MultiOutputRegressor,
    "OneVsOneClassifier": multiclass.OneVsOneClassifier,
    "OneVsRestClassifier": multiclass.OneVsRestClassifier,
    "RANSACRegressor": lambda x: RANSACRegressor(
        x, min_samples=30, max_trials=1, residual_threshold=9, random_state=0
    ),
    "StackingClassifier": stacking,
    "StackingRegressor": lambda x: ensemble.StackingRegressor(_named([x]), cv=2),
    "VotingClassifier": voting,
    "VotingRegressor": lambda x: ensemble.VotingRegressor(_named([x])),
}


def fitted(model, X, y=LABELS):
    has_two_targets = "MultiOutput" in repr(model)
    return clone(model).fit(X, np.c_[y, y[::-1]] if has_two_targets else y)


def serve(model, X, options=None):
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    settings.log_severity_level = 3  # skl2onnx leaves unused constants in a soft vote
    exported = export(model, X, options=options).SerializeToString()
    return onnxruntime.InferenceSession(exported, settings).run(None, as_feeds(X))


def is_served_rightly(model, X, zipmap=False):
    """Whether the export gives the predictions and probabilities that Python does."""
    options = {"zipmap": False} if is_classifier(model) and not zipmap else None
    served = serve(model, X, options)
    pairs = [(served[0], model.predict(X))]
    if hasattr(model, "predict_proba"):
        found = [list(row.values()) for row in served[1]] if zipmap else served[1]
        pairs.append((found, model.predict_proba(X)))
    return all(
        np.size(a) == np.size(b) and np.allclose(np.ravel(a), np.ravel(b), atol=1e-4)
        for a, b in pairs
    )
