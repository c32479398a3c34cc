"""One frozen result type per task, and their parts."""

from memstat.infer.results.base import Correlation, Result
from memstat.infer.results.fit import (
    ChannelSummary,
    Estimate,
    FitResult,
    Goodness,
    Impact,
    Pull,
    RankingResult,
    ScanAxis,
    ScanResult,
    Variation,
)
from memstat.infer.results.studies import (
    ClsPoint,
    CompareResult,
    LimitResult,
    Sensitivity,
    Significance,
    Toy,
    ToysResult,
    ToyStudy,
    ToySummary,
)

__all__ = [
    "ChannelSummary",
    "ClsPoint",
    "CompareResult",
    "Correlation",
    "Estimate",
    "FitResult",
    "Goodness",
    "Impact",
    "LimitResult",
    "Pull",
    "RankingResult",
    "Result",
    "ScanAxis",
    "ScanResult",
    "Sensitivity",
    "Significance",
    "Toy",
    "ToyStudy",
    "ToySummary",
    "ToysResult",
    "Variation",
]
