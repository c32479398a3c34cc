"""Inference on any likelihood: fits, scans, toys, comparisons, limits and rankings."""

from memstat.infer.fitting import fit
from memstat.infer.results import (
    CompareResult,
    FitResult,
    LimitResult,
    RankingResult,
    ScanResult,
    ToysResult,
)

__all__ = [
    "CompareResult",
    "FitResult",
    "LimitResult",
    "RankingResult",
    "ScanResult",
    "ToysResult",
    "fit",
]
