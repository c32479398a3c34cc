"""From a JSON spec to frozen, checked objects. Nothing here loads numpy, numba or pyhf."""

from memstat.spec.expression import Expression, Selection
from memstat.spec.limits import WORKSPACE_BYTES
from memstat.spec.loading import find_problems, load_spec
from memstat.spec.patching import apply_patches
from memstat.spec.problems import Problem
from memstat.spec.reading import read_json
from memstat.spec.types import Spec

__all__ = [
    "WORKSPACE_BYTES",
    "Expression",
    "Problem",
    "Selection",
    "Spec",
    "apply_patches",
    "find_problems",
    "load_spec",
    "read_json",
]
