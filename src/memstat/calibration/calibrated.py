"""What a calibration returns: the spec that holds it, and how it came about."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from memstat.spec.relocating import relocated
from memstat.spec.writing import spec_text
from memstat.support.files import check_output, write_text
from memstat.support.types import Floats


@dataclass(frozen=True, eq=False)
class Comparison:
    """A histogram of the simulation, and what the fitted response expects of it."""

    title: str
    label: str
    edges: Floats
    observed: Floats
    expected: Floats


@dataclass(frozen=True)
class CalibrationPoint:
    """By parameter: the truth, and the fit of the simulation before and after the correction."""

    true: Mapping[str, float]
    fitted: Mapping[str, float]
    corrected: Mapping[str, float]
    errors: Mapping[str, float]


@dataclass(frozen=True)
class Shift:
    """By parameter: how far one source moves the fit at +1σ, and the error of that."""

    shifts: Mapping[str, float]
    noise: Mapping[str, float]
    #: The share of its events that the nominal files have too.
    shared: float


class CalibratedSpec(dict[str, Any]):
    """A spec with its `calibration`. Its paths are absolute, so it loads from anywhere."""

    points: Sequence[CalibrationPoint] = ()
    variations: Mapping[str, Shift] = {}
    #: By channel: the keys that were added to its `detector`, and the fits behind them.
    learned: Mapping[str, Mapping[str, Any]] = {}
    responses: Mapping[str, Sequence[Comparison]] = {}
    #: χ² of the linear map, and its degrees of freedom.
    linearity: tuple[float, int] = (0.0, 0)
    units: Mapping[str, str] = {}
    warnings: tuple[str, ...] = ()

    def text(self, folder: Path | None = None) -> str:
        """As JSON, with paths relative to this folder."""
        return spec_text(relocated(self, Path(), folder))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the spec so that it runs from its own folder."""
        check_output(path := Path(path))
        write_text(path, self.text(path.parent))
