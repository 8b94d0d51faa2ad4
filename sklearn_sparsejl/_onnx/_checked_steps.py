"""The estimators of scikit-learn whose converters may be given float64 or int64.

skl2onnx is written for float32, and with other types some of its converters give wrong
results in silence. An estimator is listed here only if its converted result equals its
result in Python. tests/onnx_export/test_step_types.py checks that for every name.
"""

from collections.abc import Iterator

from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin

_FLOAT64_AND_INT64 = """
AdaBoostRegressor BaggingClassifier BaggingRegressor BernoulliNB CalibratedClassifierCV
ColumnTransformer ComplementNB FeatureUnion FunctionTransformer GammaRegressor
GaussianNB GenericUnivariateSelect GridSearchCV IncrementalPCA KMeans
KNeighborsClassifier KNeighborsRegressor KNeighborsTransformer
LinearDiscriminantAnalysis LogisticRegression LogisticRegressionCV MLPClassifier
MLPRegressor MaxAbsScaler MinMaxScaler MiniBatchKMeans MultiOutputClassifier
MultinomialNB NearestNeighbors NeighborhoodComponentsAnalysis Normalizer NuSVC
OneVsOneClassifier OneVsRestClassifier OrdinalEncoder PCA PLSRegression Perceptron
PoissonRegressor QuadraticDiscriminantAnalysis RFE RFECV RadiusNeighborsClassifier
RadiusNeighborsRegressor RandomForestClassifier RandomTreesEmbedding RobustScaler
SGDClassifier SGDOneClassSVM SVC SelectFdr SelectFpr SelectFromModel SelectFwe
SelectKBest SelectPercentile StandardScaler TruncatedSVD TunedThresholdClassifierCV
TweedieRegressor VarianceThreshold VotingClassifier
"""
_FLOAT64_ONLY = """
ARDRegression BayesianGaussianMixture BayesianRidge ElasticNet ElasticNetCV
GaussianMixture GaussianProcessRegressor GaussianRandomProjection HuberRegressor
KernelCenterer KernelPCA Lars LarsCV Lasso LassoCV LassoLars LassoLarsCV LassoLarsIC
LinearRegression LinearSVR LocalOutlierFactor MultiOutputRegressor MultiTaskElasticNet
MultiTaskElasticNetCV MultiTaskLasso MultiTaskLassoCV OrthogonalMatchingPursuit
OrthogonalMatchingPursuitCV QuantileRegressor QuantileTransformer RANSACRegressor Ridge
RidgeCV SGDRegressor StackingClassifier StackingRegressor TfidfTransformer
TheilSenRegressor VotingRegressor
"""
_INT64_ONLY = """
AdaBoostClassifier CategoricalNB DecisionTreeClassifier DecisionTreeRegressor
ExtraTreeClassifier ExtraTreeRegressor ExtraTreesClassifier ExtraTreesRegressor
GradientBoostingClassifier GradientBoostingRegressor HistGradientBoostingClassifier
HistGradientBoostingRegressor KBinsDiscretizer LinearSVC OneHotEncoder
PolynomialFeatures RandomForestRegressor RidgeClassifier RidgeClassifierCV TargetEncoder
"""
CHECKED_STEPS = {
    "float64": frozenset((_FLOAT64_AND_INT64 + _FLOAT64_ONLY).split()),
    "int64": frozenset((_FLOAT64_AND_INT64 + _INT64_ONLY).split()),
}


def is_checked(step: BaseEstimator, dtype: str) -> bool:
    """Return whether a step, and every estimator inside it, may be given `dtype`.

    An estimator from outside scikit-learn is always allowed. The user has chosen its
    converter, which may have been written for exactly this type.
    """
    return all(
        cls.__name__ in CHECKED_STEPS[dtype] or cls.__name__ == "Pipeline"
        for cls in map(type, _estimators_in(step))
        if cls.__module__.startswith("sklearn.")
    )


def _estimators_in(step: BaseEstimator) -> Iterator[BaseEstimator]:
    """Yield a step, and the estimators inside it that become part of the model."""
    yield step
    # A parameter search exports its best estimator, which may differ from the estimator
    # in its parameters.
    if hasattr(step, "best_estimator_"):
        yield from _estimators_in(step.best_estimator_)
    elif hasattr(step, "get_params") and not isinstance(step, SelectorMixin):
        yield from (part for part in step.get_params().values() if hasattr(part, "fit"))
