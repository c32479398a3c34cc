"""Per-event MEM densities."""

import csv
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from memstat.errors import UnphysicalError, UsageError
from memstat.model.model import Model
from memstat.model.unbinned.channel import unbinned_term
from memstat.support.types import Floats, Integers


@dataclass(frozen=True, eq=False)
class SampleWeights:
    """One sample's densities at the events of a channel.

    `event` is each event's place in the input, from 0. `density` is dσ / ∏(dpT dη dφ) of its n
    objects in pb/GeVⁿ, and `error` its integration error. `discriminant` is this sample's share
    n p / Σ n p of the event at the given yields; it is None in a channel of one sample.
    """

    channel: str
    sample: str
    event: Integers
    density: Floats
    error: Floats
    discriminant: Floats | None


@dataclass(frozen=True, eq=False)
class Weights:
    samples: tuple[SampleWeights, ...]
    warnings: tuple[str, ...] = ()

    def write_csv(self, stream: TextIO) -> None:
        shares = any(sample.discriminant is not None for sample in self.samples)
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(
            ["event", "channel", "sample", "density", "error", *["discriminant"] * shares]
        )
        for found in self.samples:
            columns = [found.density, found.error]
            if shares:
                share = found.discriminant
                columns.append(np.ones(len(found.event)) if share is None else share)
            rows = zip(found.event.tolist(), *(column.tolist() for column in columns), strict=True)
            names = _as_text(found.channel), _as_text(found.sample)
            writer.writerows((event, *names, *rest) for event, *rest in rows)


def _as_text(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    starts = unicodedata.normalize("NFKC", name.lstrip()).startswith(("=", "+", "-", "@"))
    return f"'{name}" if starts or name.startswith(("\t", "\r")) else name


def event_weights(model: Model) -> Weights:
    usable = [name for name, channel in model.channels.items() if channel.generates_events]
    if not usable:
        raise UsageError("weights need a channel whose samples are processes or event files")
    samples = tuple(found for name in usable for found in _of_channel(model, name))
    warnings = [
        f"channel {channel.name!r} is left out: it has no event densities"
        for channel in model.spec.channels
        if channel.name not in usable
    ]
    for found in samples:
        if found.discriminant is None and (zeros := np.flatnonzero(found.density == 0)).size:
            where = unbinned_term(model.channels[found.channel]).where(int(found.event[zeros[0]]))
            warnings.append(f"{zeros.size} events have zero density; the first is {where}")
    return Weights(samples, (*model.notes, *warnings))


def _of_channel(model: Model, name: str) -> Iterator[SampleWeights]:
    term, values = unbinned_term(model.channels[name], for_weights=True), model.parameters.resolve()
    numbers, samples = term.observed.numbers, term.mixture.samples
    try:
        densities = [shape.differential(values) for shape in term.shapes]
    except UnphysicalError as error:
        raise UnphysicalError(f"channel {name!r}: {error}") from error
    shares: list[Floats | None] = [None]
    if len(samples) > 1:
        rates = term.rates(values)
        total = rates.sum(axis=0)
        shares = list(np.divide(rates, total, out=np.zeros_like(rates), where=total > 0))
    for sample, (density, error_of), share in zip(samples, densities, shares, strict=True):
        yield SampleWeights(name, sample.name, numbers, density, error_of, share)
