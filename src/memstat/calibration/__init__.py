"""Fits to simulation, turned into a correction."""

from memstat.calibration.calibrated import CalibratedSpec
from memstat.calibration.procedure import calibrate

__all__ = ["CalibratedSpec", "calibrate"]
