"""What the API's functions share."""

import warnings
from collections.abc import Iterable

from memstat.errors import MemstatWarning
from memstat.model import Model, load
from memstat.spec.loading import Source


def as_model(model: Model | Source) -> Model:
    return model if isinstance(model, Model) else load(model)


def announce(notes: Iterable[str]) -> None:
    """Results keep their warnings, but a script that never looks must still see them."""
    for note in notes:
        warnings.warn(note, MemstatWarning, stacklevel=4)


def ignored_calibration(model: Model, what: str) -> list[str]:
    """For a task that cannot honour one."""
    return [f"the spec's `calibration` is not applied: {what}"] * bool(model.spec.calibration)
