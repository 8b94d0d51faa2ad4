"""The estimators of scikit-learn whose converters may be given float64 or int64.

skl2onnx is written for float32, and with other types some of its converters give wrong
results in silence. An estimator is listed here only if its converted result equals its
result in Python. tests/onnx_export/test_step_types.py checks that for every name.
"""

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ._ensembles import KEEP_SCORES_AS_FLOATS
from ._members import best_of, contains_our_step, is_ensemble, members_of

_FLOAT64_AND_INT64 = """
AdaBoostRegressor BaggingClassifier BaggingRegressor BernoulliNB CalibratedClassifierCV
ColumnTransformer ComplementNB FeatureUnion FunctionTransformer GammaRegressor
GaussianNB GenericUnivariateSelect GridSearchCV IncrementalPCA KMeans
KNeighborsClassifier KNeighborsRegressor KNeighborsTransformer
LinearDiscriminantAnalysis LogisticRegression LogisticRegressionCV MLPClassifier
MLPRegressor MaxAbsScaler MinMaxScaler MiniBatchKMeans MultiOutputClassifier
MultiOutputRegressor MultinomialNB NearestNeighbors NeighborhoodComponentsAnalysis NuSVC
OneVsOneClassifier OneVsRestClassifier OrdinalEncoder PCA PLSRegression Perceptron
PoissonRegressor QuadraticDiscriminantAnalysis RFE RFECV RadiusNeighborsClassifier
RadiusNeighborsRegressor RandomForestClassifier RandomTreesEmbedding RobustScaler
SGDClassifier SGDOneClassSVM SVC SelectFdr SelectFpr SelectFromModel SelectFwe
SelectKBest SelectPercentile StandardScaler TruncatedSVD TweedieRegressor
VarianceThreshold VotingClassifier VotingRegressor
"""
_FLOAT64_ONLY = """
ARDRegression BayesianGaussianMixture BayesianRidge ElasticNet ElasticNetCV
GaussianMixture GaussianProcessRegressor GaussianRandomProjection HuberRegressor
KernelCenterer KernelPCA Lars LarsCV Lasso LassoCV LassoLars LassoLarsCV LassoLarsIC
LinearRegression LinearSVR LocalOutlierFactor MultiTaskElasticNet MultiTaskElasticNetCV
MultiTaskLasso MultiTaskLassoCV OrthogonalMatchingPursuit OrthogonalMatchingPursuitCV
QuantileRegressor QuantileTransformer RANSACRegressor Ridge RidgeCV SGDRegressor
StackingClassifier StackingRegressor TfidfTransformer TheilSenRegressor
"""
_INT64_ONLY = """
AdaBoostClassifier CategoricalNB DecisionTreeClassifier DecisionTreeRegressor
ExtraTreeClassifier ExtraTreeRegressor ExtraTreesClassifier ExtraTreesRegressor
GradientBoostingClassifier GradientBoostingRegressor HistGradientBoostingClassifier
HistGradientBoostingRegressor KBinsDiscretizer LinearSVC Normalizer OneHotEncoder
PolynomialFeatures RandomForestRegressor RidgeClassifier RidgeClassifierCV TargetEncoder
"""
CHECKED_STEPS = {
    "float64": frozenset((_FLOAT64_AND_INT64 + _FLOAT64_ONLY).split()),
    "int64": frozenset((_FLOAT64_AND_INT64 + _INT64_ONLY).split()),
}
# Trees read float64 correctly, but may output float32 where skl2onnx declares float64.
# A pipeline casts their input. An ensemble that we cannot cast for may still hold them.
TREES = frozenset(
    kind + task
    for kind in (
        "DecisionTree",
        "ExtraTree",
        "ExtraTrees",
        "GradientBoosting",
        "HistGradientBoosting",
        "RandomForest",
    )
    for task in ("Classifier", "Regressor")
)


def is_checked(
    step: BaseEstimator, dtype: str, also: frozenset[str] = frozenset()
) -> bool:
    """Return whether a step, and every estimator inside it, may be given `dtype`.

    An estimator from outside scikit-learn is always allowed. The user has chosen its
    converter, which may have been written for exactly this type. So are the classes
    named in `also`.
    """
    cls, members = type(step), members_of(step)
    if isinstance(step, Pipeline):
        # The steps after one of ours get its output, and are judged for that type.
        ours = [i for i, member in enumerate(members) if contains_our_step(member)]
        members = members[: ours[0] + 1] if ours else members
    elif (
        cls.__module__.startswith("sklearn.")
        and cls.__name__ not in CHECKED_STEPS[dtype] | also
    ):
        return False
    if getattr(step, "estimator", step) is None:
        return True  # the ensemble was checked together with its default member
    # skl2onnx would round the scores of such a pipeline to integers.
    if (
        dtype == "int64"
        and is_ensemble(step)
        and type(best_of(step)).__name__ not in KEEP_SCORES_AS_FLOATS
        and any(isinstance(best_of(member), Pipeline) for member in members)
    ):
        return False
    return all(is_checked(member, dtype, also) for member in members)
