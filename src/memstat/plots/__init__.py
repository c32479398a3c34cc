"""Figures of results and models, and a fit's HTML report.

The figures are plain matplotlib objects that pyplot does not know of. They carry their own style,
so they neither depend on `matplotlib.rcParams` nor change it.
"""

from memstat.plots.catalogue import figures
from memstat.plots.page import report
from memstat.plots.saving import save

__all__ = ["figures", "report", "save"]
