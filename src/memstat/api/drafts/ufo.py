"""The run's own process, in its UFO model."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from memstat.api.drafts.draft import Draft
from memstat.errors import SpecError, UsageError
from memstat.io.madgraph import MadGraphRun
from memstat.physics.ufo.files import ModelFiles, find_model
from memstat.physics.ufo.model import Particle
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.process import UfoProcess, resolve_process
from memstat.spec.ufo import card_values, model_of


def add_ufo_processes(draft: Draft, run: MadGraphRun, reference: str) -> None:
    if not run.processes:
        raise UsageError(f"{run.path} has no MadGraph process in its header; leave out --model")
    reference, files = _restricted_as_in(run, reference)
    model = model_of(files)
    card = card_values(files, model, run.path if run.param_card else None)
    automatic = [name for name, value in card.items() if value is None]
    values = {name: model.externals[name].value if x is None else x for name, x in card.items()}
    parameters = ModelParameters(model, values, {}, {})
    texts: dict[tuple[int, ...], list[str]] = {}
    for text in run.processes:
        charges = resolve_process(model, parameters, [text], run.multiparticles, automatic).charges
        texts.setdefault(charges, []).append(text)
    #: By external parameter, and by what it is and its value: the spec's parameter.
    settings: dict[str, str] = {}
    named: dict[tuple[str, float], str] = {}
    for charges, own in texts.items():
        process = resolve_process(model, parameters, own, run.multiparticles, automatic)
        for role, symbol, parent_mass in _roles(draft, process):
            if (value := card.get(symbol)) is None:
                if symbol in model.formulas and parameters.at({})(symbol):
                    draft.notes.append(f"{symbol} stays fixed, since the model computes it")
                continue
            if symbol not in settings:
                if (key := (role, abs(value))) not in named:
                    count = sum(other == role for other, _ in named)
                    name = f"{role}_{count + 1}" if count else role
                    named[key] = draft.free(name, abs(value), parent_mass)
                settings[symbol] = "-" * (value < 0) + named[key]
        draft.processes[charges] = {
            "type": "ufo",
            "model": reference,
            "process": own[0] if len(own) == 1 else own,
            **({"define": dict(run.multiparticles)} if run.multiparticles else {}),
            **({"param_card": str(run.path)} if run.param_card else {}),
            "set": {symbol: name for symbol, name in settings.items() if symbol in process.massive},
        }
    if not run.param_card:
        draft.notes.append("the file has no parameter card, so the model's own values are taken")


def _restricted_as_in(run: MadGraphRun, reference: str) -> tuple[str, ModelFiles]:
    """A card lacks what the run's restriction removed."""
    if os.path.exists(reference):  # noqa: PTH110 (never raises)
        reference = str(Path(reference).absolute())
    _, dash, restriction = Path(run.model).name.rpartition("-")
    with suppress(SpecError):
        if dash:
            return (restricted := f"{reference}-{restriction}"), find_model(restricted, Path())
    return reference, find_model(reference, Path())


def _roles(draft: Draft, process: UfoProcess) -> Iterator[tuple[str, str, float]]:
    """What to fit: its role, its name in the model, and the parent's mass."""
    value_of = process.parameters.at({})

    def mass(particle: Particle) -> float:
        return abs(value_of(particle.mass))

    for side in range(len(process.charges)):
        invisibles = [sub.outgoing[2 * side + 1] for sub in process.subprocesses]
        if len(process.charges) == 2:
            parents = [p for sub in process.subprocesses for p in sub.parents(side)]
        else:
            parents = sorted(process.s_channel, key=mass)[-1:]
        least = mass(invisibles[0])
        parents = [parent for parent in parents if mass(parent) > least]
        heavy = mass(parents[0]) if parents else least + draft.sqrt_s / 10
        draft.mu = (heavy**2 - least**2) / (2 * heavy)
        yield from (("mass", parent.mass, heavy) for parent in dict.fromkeys(parents))
        yield from (("m_nu", particle.mass, heavy) for particle in dict.fromkeys(invisibles))
        yield from (("width", parent.width, heavy) for parent in dict.fromkeys(parents))
