"""Which figures each kind of result has."""

from matplotlib.figure import Figure

from memstat.calibration import CalibratedSpec
from memstat.errors import UsageError
from memstat.infer.results import (
    CompareResult,
    FitResult,
    LimitResult,
    RankingResult,
    Result,
    ScanResult,
    ToysResult,
)
from memstat.model import Model
from memstat.model.unbinned.weights import Weights
from memstat.plots.calibrations import calibration_figures
from memstat.plots.comparisons import compare_figures
from memstat.plots.densities import weights_figures
from memstat.plots.fits import fit_figures, ranking_figures
from memstat.plots.layout import Drawn
from memstat.plots.limits import limit_figures
from memstat.plots.saving import with_safe_stems
from memstat.plots.scans import scan_figures
from memstat.plots.spectra import after_fit, before_fit
from memstat.plots.style import RED, styled
from memstat.plots.toys import toys_figures
from memstat.plots.variations import across_parameters


def figures(
    subject: Result | Weights | Model | CalibratedSpec, model: Model | None = None
) -> dict[str, Figure]:
    """Every figure of a result, a calibration, `memstat.weights` or a model, by file stem.

    Args:
        model: The model of a fit, without which its data are not drawn.
    """
    if not isinstance(model, Model | None):
        raise UsageError(f"model must come from memstat.load, and not be a {type(model).__name__}")
    with styled():
        drawn = with_safe_stems(_drawn(subject, model))
        if not getattr(subject, "valid", True):
            for figure in drawn.values():
                figure.suptitle("The fit did not converge", color=RED)
    return drawn


def _drawn(subject: Result | Weights | Model | CalibratedSpec, model: Model | None) -> Drawn:
    match subject:
        case FitResult():
            if model is not None:
                _require_same_model(subject, model)
                yield from after_fit(model, subject.values)
            yield from fit_figures(subject)
        case Model():
            yield from before_fit(subject)
            yield from across_parameters(subject)
        case ScanResult():
            yield from scan_figures(subject)
        case ToysResult():
            yield from toys_figures(subject)
        case CompareResult():
            yield from compare_figures(subject)
        case LimitResult():
            yield from limit_figures(subject)
        case RankingResult():
            yield from ranking_figures(subject)
        case CalibratedSpec():
            yield from calibration_figures(subject)
        case Weights():
            yield from weights_figures(subject)
        case _:
            raise UsageError(f"cannot draw a {type(subject).__name__}: give a result or a model")


def _require_same_model(result: FitResult, model: Model) -> None:
    """Otherwise start values would pass for fitted ones."""
    if missing := [p.name for p in model.parameters.free if p.name not in result.parameters]:
        raise UsageError(f"this fit is not of this model: it has no parameter {missing[0]!r}")
