"""From a JSON spec to frozen, checked objects. Nothing here loads numpy, numba or pyhf."""

from memstat.spec.loading import load_spec
from memstat.spec.types import Spec

__all__ = ["Spec", "load_spec"]
