"""From a JSON spec to frozen, checked objects. Nothing here loads numpy, numba or pyhf."""

from memstat.spec.expression import Expression, Selection

__all__ = ["Expression", "Selection"]
