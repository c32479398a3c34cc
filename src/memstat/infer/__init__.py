"""Inference on any likelihood: fits, scans, toys, comparisons, limits and rankings."""

from memstat.infer.comparing import compare
from memstat.infer.experiments import toys
from memstat.infer.fitting import fit
from memstat.infer.impacts import ranking
from memstat.infer.limits.setting import limit
from memstat.infer.results import (
    CompareResult,
    FitResult,
    LimitResult,
    RankingResult,
    ScanResult,
    ToysResult,
)
from memstat.infer.scanning import scan
from memstat.infer.toy_summary import merge_toys

__all__ = [
    "CompareResult",
    "FitResult",
    "LimitResult",
    "RankingResult",
    "ScanResult",
    "ToysResult",
    "compare",
    "fit",
    "limit",
    "merge_toys",
    "ranking",
    "scan",
    "toys",
]
