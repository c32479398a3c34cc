"""Matrix-element and template fits of semi-invisible resonances.

The names in `__all__`, with `memstat.plots` and `memstat.errors`, are the public API. Each is
imported on first use, so that validating a spec does not load the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from memstat.support.version import __version__ as __version__

if TYPE_CHECKING:
    from memstat.api.calibrating import calibrate
    from memstat.api.extension import dot, register_process
    from memstat.api.histogramming import histograms
    from memstat.api.products import export, inspect, simulate, weights
    from memstat.api.tasks import compare, fit, limit, ranking, scan, toys
    from memstat.api.validation import validate
    from memstat.infer import FitResult, ToysResult, merge_toys
    from memstat.model import Model, load

_HOMES = {
    "memstat.api.calibrating": ("calibrate",),
    "memstat.api.extension": ("dot", "register_process"),
    "memstat.api.histogramming": ("histograms",),
    "memstat.api.products": ("export", "inspect", "simulate", "weights"),
    "memstat.api.tasks": ("compare", "fit", "limit", "ranking", "scan", "toys"),
    "memstat.api.validation": ("validate",),
    "memstat.infer": ("FitResult", "ToysResult", "merge_toys"),
    "memstat.model": ("Model", "load"),
}

__all__ = [
    "FitResult",
    "Model",
    "ToysResult",
    "calibrate",
    "compare",
    "dot",
    "export",
    "fit",
    "histograms",
    "inspect",
    "limit",
    "load",
    "merge_toys",
    "ranking",
    "register_process",
    "scan",
    "simulate",
    "toys",
    "validate",
    "weights",
]


def __getattr__(name: str) -> Any:
    if name in ("errors", "plots"):
        return import_module(f"memstat.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'memstat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "errors", "plots"]
