"""Varied simulations: how far each source of uncertainty shifts the fit, and the error of that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from memstat.calibration.calibrated import Shift
from memstat.calibration.matching import common_numbers
from memstat.calibration.measuring import TrialFit
from memstat.calibration.points import described, in_independent, listed
from memstat.calibration.simulated import (
    SimulatedSet,
    Simulations,
    entries_for,
    read_batch,
    require_events,
)
from memstat.errors import DataError, SpecError
from memstat.model import Model
from memstat.spec import types
from memstat.support.types import Floats, Values

#: By channel and sample.
Batches = Mapping[tuple[str, str], SimulatedSet]

#: A shift of fewer of its own errors cannot be told from none.
_SIGNIFICANT = 2.0
#: In the data's errors: less than this is not worth a warning.
_NOTICEABLE = 0.05
#: Files miss a straight line if they do so by so many errors, and by this share of their shift.
_BENT, _BENT_SHARE = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class Varied:
    """What is fitted for one source at so many σ: the files that differ from those of a point."""

    source: str
    sigmas: float
    point: int
    batches: Batches


def read_varied(model: Model, points: Sequence[Values], nominal: Simulations) -> list[Varied]:
    found: dict[tuple[str, float, int], dict[tuple[str, str], list[types.EventFiles]]] = {}
    entries = [(c, e) for c in model.channels.values() for e in listed(c) if e.variation]
    table = np.array([[point[name] for name in points[0]] for point in points])
    middle = int(np.argmin(np.sum(((table - table.mean(0)) / (table.std(0) + 1e-12)) ** 2, axis=1)))
    # Those at a whole point go first, so that a background's file can join them.
    for channel, entry in sorted(entries, key=lambda pair: -len(pair[1].at)):
        key, at = (channel.name, entry.sample), in_independent(entry.at, model.parameters)
        suits = [k for k, point in enumerate(points) if entries_for(point, [at], channel, key[1])]
        if not suits or key not in nominal.batches[0]:
            raise SpecError(
                f"channel {channel.name!r}: the variation {entry.variation!r} needs a nominal "
                f"file of sample {entry.sample!r} at the same point ({described(at) or 'no `at`'})"
            )
        name = str(entry.variation)
        joined = [k for k in suits if (name, entry.sigmas, k) in found]
        for point in joined or [middle if middle in suits else suits[0]]:
            own = found.setdefault((name, entry.sigmas, point), {})
            own.setdefault(key, []).append(entry.files)
    varied = []
    for (name, sigmas, point), files in found.items():
        if any(own.keys() != files.keys() for key, own in found.items() if key[0] == name):
            raise SpecError(
                f"all channels and samples that have the variation {name!r} need files at the "
                "same `sigmas` and points"
            )
        batches = {key: read_batch(model.channels[key[0]], own) for key, own in files.items()}
        try:
            require_events(Simulations([batches]), [points[point]])
        except DataError as error:
            raise DataError(f"variation {name!r}: {error}") from error
        varied.append(Varied(name, sigmas, point, batches))
    return varied


def shifts_of(
    names: Sequence[str],
    nominal: Sequence[tuple[Batches, TrialFit]],
    varied: Sequence[tuple[Varied, TrialFit]],
    watched: Mapping[str, float],
) -> tuple[dict[str, Shift], list[str]]:
    """By source, and warnings about the `watched` parameters, which come with the data's errors."""
    shifts, warnings = {}, []
    for source in dict.fromkeys(own.source for own, _ in varied):
        files = [(own, fit) for own, fit in varied if own.source == source]
        points = list(dict.fromkeys(own.point for own, _ in files))
        fits = _Fits(
            [nominal[point] for point in points]
            + [({**nominal[own.point][0], **own.batches}, fit) for own, fit in files]
        )
        # Each row takes a file's fit less that of its point. The line through them starts at 0.
        sigmas, unit = np.array([own.sigmas for own, _ in files]), np.eye(len(points) + len(files))
        differences = unit[len(points) :] - unit[[points.index(own.point) for own, _ in files]]
        slope = sigmas @ differences / (sigmas @ sigmas)
        shift, noise = fits.combined(slope)
        shifts[source] = Shift(
            dict(zip(names, shift.tolist(), strict=True)),
            dict(zip(names, noise.tolist(), strict=True)),
            fits.shared([key for own, _ in files for key in own.batches], len(points)),
        )
        warnings += _noisy(source, shifts[source], watched)
        misses = [fits.combined(row) for row in differences - np.outer(sigmas, slope)]
        warnings += _bent(source, names, np.outer(sigmas, shift), np.array(misses), watched)
    return shifts, warnings


class _Fits:
    """Fits of samples that may have events in common."""

    def __init__(self, fits: Sequence[tuple[Batches, TrialFit]]) -> None:
        self._fits = [fit for _, fit in fits]
        self._numbers = {
            key: common_numbers([batches[key].events for batches, _ in fits]) for key in fits[0][0]
        }

    def combined(self, factors: Floats) -> tuple[Floats, Floats]:
        """Σ factor × fitted values, and its error. An event's pulls add before squaring."""
        variances = np.zeros(len(self._fits[0].fitted))
        for key, numbers in self._numbers.items():
            pulls = np.zeros((max(own.max() for own in numbers) + 1, len(variances)))
            for factor, own, fit in zip(factors, numbers, self._fits, strict=True):
                np.add.at(pulls, own, factor * fit.influences[key])
            variances += np.sum(pulls**2, axis=0)
        return factors @ [fit.fitted for fit in self._fits], np.sqrt(variances)

    def shared(self, keys: Sequence[tuple[str, str]], nominal: int) -> float:
        """The share of the varied events that the first so many fits have too."""
        known = [
            np.isin(np.concatenate(own[nominal:]), np.concatenate(own[:nominal]))
            for own in map(self._numbers.__getitem__, dict.fromkeys(keys))
        ]
        return float(np.concatenate(known).mean())


def _noisy(source: str, found: Shift, watched: Mapping[str, float]) -> list[str]:
    listing = [
        f"{name} ({found.shifts[name]:+.2g} ± {found.noise[name]:.2g})"
        for name, error in watched.items()
        if found.noise[name] > max(abs(found.shifts[name]) / _SIGNIFICANT, _NOTICEABLE * error)
    ]
    advice = "" if found.shared > 0.5 else ", or vary the nominal events themselves"
    return [
        f"variation {source!r}: the shift of {', '.join(listing)} is mostly the statistical noise "
        "of the simulated files. The errors count it as measured, but the real one may be as "
        f"large as that noise, or 0. Simulate more events{advice}"
    ] * bool(listing)


def _bent(
    source: str, names: Sequence[str], line: Floats, misses: Floats, watched: Mapping[str, float]
) -> Iterator[str]:
    """`line` is (files, names), and `misses` is (files, size and error, names)."""
    for name, error in watched.items():
        column = names.index(name)
        sizes, errors = np.abs(misses[:, :, column]).T
        least = np.maximum(_BENT * errors, _BENT_SHARE * np.abs(line[:, column]))
        if (far := sizes > np.maximum(least, _NOTICEABLE * error)).any():
            yield (
                f"variation {source!r}: its files do not shift {name} in proportion to `sigmas`; "
                f"one misses the line by {sizes[far].max():.2g}, which the errors do not include. "
                "Check the signs of `sigmas`; for the larger side, list its file alone"
            )
