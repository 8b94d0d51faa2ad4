"""Measure what a projection does to data, and choose m and s from that."""

from ._calibrate import calibrate
from ._calibration_result import CalibrationResult
from ._display import DistortionDisplay
from ._measure import measure_distortion
from ._report import DistortionReport
from ._scorer import distortion_scorer

__all__ = [
    "CalibrationResult",
    "DistortionDisplay",
    "DistortionReport",
    "calibrate",
    "distortion_scorer",
    "measure_distortion",
]
