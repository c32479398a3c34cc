"""The values of a model's external parameters: its own, its restriction's and a card's."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from memstat.errors import SpecError
from memstat.physics.ufo.cards import BY_PARTICLE, parse_card, read_card
from memstat.physics.ufo.files import ModelFiles
from memstat.physics.ufo.model import UfoModel, read_model

#: In a restriction, these stand for a 0 and a 1 that MadGraph is not to take as such.
_NEARLY_EXACT = {1e-105: 0.0, 0.9999999: 1.0}


class Externals(NamedTuple):
    #: None is a width that says Auto.
    values: dict[str, float | None]
    #: For those that may not be what the card's author meant.
    remarks: dict[str, str]

    def notes(self, needed: Iterable[str]) -> tuple[str, ...]:
        listed: dict[str, list[str]] = {}
        for name in filter(self.remarks.__contains__, needed):
            value = "Auto" if self.values[name] is None else f"{self.values[name]:g}"
            listed.setdefault(self.remarks[name], []).append(f"{name} = {value}")
        return tuple(f"{remark}: {', '.join(values)}" for remark, values in listed.items())


def model_of(files: ModelFiles) -> UfoModel:
    sources = tuple(item for item in sorted(files.texts.items()) if item[0].endswith(".py"))
    model, name = read_model(sources), files.restriction
    if not name:
        return model
    return replace(model, restriction=parse_card(files.texts[name], name).values(model))


def externals(files: ModelFiles, model: UfoModel, path: Path | None) -> Externals:
    """The card's, else the restriction's, else the model's own."""
    values: dict[str, float | None] = {name: own.value for name, own in model.externals.items()}
    values |= {name: x and _NEARLY_EXACT.get(x, x) for name, x in model.restriction.items()}
    if (name := (files.restriction or "").replace("restrict", "param", 1)) in files.texts:
        values |= (own := parse_card(files.texts[name], name).values(model)) | _tied(model, own)
    if not path:
        return Externals(values, {})
    if not (given := (card := read_card(path)).values(model)):
        raise SpecError(f"{path} has none of the model's parameters")
    remarks, tied = dict[str, str](), _tied(model, given)
    for name, (_, key) in model.externals.items():
        if name not in given and name not in tied:
            remarks[name] = "lacks values that the process needs; the model's defaults are taken"
        elif name in given and not math.isclose(
            given[name] or 0, tied.get(name, given[name]) or 0, rel_tol=1e-5
        ):
            remarks[name] = f"overrules {files.restriction}, which MadGraph would not let it do"
        elif (entry := card.entry(key)) and entry.earlier:
            remarks[name] = "repeats a block with other values; as in MadGraph, the last is taken"
    remarks = {name: f"{path.name} {text}" for name, text in remarks.items()}
    return Externals(values | tied | given, remarks)


def _tied(model: UfoModel, given: dict[str, float | None]) -> dict[str, float | None]:
    """What MadGraph takes off a card: a restriction's zeros and ones, and its repeated values."""
    tied, firsts = dict[str, float | None](), dict[tuple[str, float], tuple[str, float]]()
    for name, (_, (block, _)) in model.externals.items():
        value = model.restriction.get(name)
        if value == 0 or (value == 1 and block not in BY_PARTICLE):
            tied[name] = value
        elif value and value not in (1, *_NEARLY_EXACT) and block != "decay":
            first, own = firsts.setdefault((block, abs(value)), (name, value))
            if first != name and first in given:
                tied[name] = (given[first] or 0) * (value / own)
    return tied
