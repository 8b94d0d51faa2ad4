"""Sparse Johnson-Lindenstrauss projections and feature hashing for scikit-learn."""

from importlib.util import find_spec as _find_spec

__version__ = "1.3.0"

if _find_spec("sklearn_sparsejl._kernels.dispatch") is None:
    raise ImportError(
        f"sklearn_sparsejl was imported from {__path__[0]}, where its compiled kernels "
        "are not built for this Python. In that checkout, run `pip install -e .`, or "
        "`make build` and then use .venv/bin/python. If the package is installed "
        "already, start Python from outside the checkout."
    )

from ._diagnostics import (
    CalibrationResult,
    DistortionDisplay,
    DistortionReport,
    calibrate,
    distortion_scorer,
    measure_distortion,
)
from ._estimators import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)
from ._planning import ProjectionPlan, plan_projection
from ._sketches import StreamSketch, sketch_rows
from ._text import StemmingTokenizer

__all__ = [
    "CalibrationResult",
    "CountSketchProjection",
    "DistortionDisplay",
    "DistortionReport",
    "FastJLProjection",
    "OrthogonalProjection",
    "ProjectionPlan",
    "SignConsistentProjection",
    "SparseJLCountVectorizer",
    "SparseJLHasher",
    "SparseJLProjection",
    "SparseJLTfidfVectorizer",
    "SparseJLTruncatedSVD",
    "SparseJLVectorizer",
    "StemmingTokenizer",
    "StreamSketch",
    "calibrate",
    "distortion_scorer",
    "measure_distortion",
    "plan_projection",
    "sketch_rows",
]
