"""A process of the type `ufo`. Its model and card are a part of the spec, and are read with it."""

from pathlib import Path

from memstat.errors import MemstatError
from memstat.physics.ufo.files import find_model
from memstat.physics.ufo.model import UfoModel
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.process import resolve_process
from memstat.physics.ufo.values import externals, model_of
from memstat.spec.entries import Entry
from memstat.spec.expression import Expression
from memstat.spec.paths import portable, resolve
from memstat.spec.scope import Scope
from memstat.spec.suggest import did_you_mean, shorten
from memstat.spec.types import Process

_AUTO = "auto"
_MODEL_KEYS = ("model", "process", "define", "param_card")


def read_ufo_process(entry: Entry, scope: Scope, folder: Path) -> Process:
    settings = {name: member for name, member in entry["set"].fields().items() if member.sound}
    automatic = {n for n, member in settings.items() if str(member.raw).strip().lower() == _AUTO}
    parsed = {n: scope.parse(member) for n, member in settings.items() if n not in automatic}
    values = {name: expression for name, expression in parsed.items() if expression}
    start = {name: scope.check(settings[name], value) for name, value in values.items()}
    unresolved = Process(entry.get("name"), "ufo", None, values)
    if any(key in entry and not entry[key].sound for key in _MODEL_KEYS):
        return unresolved
    card = resolve(folder, entry.get("param_card")) if "param_card" in entry else None
    texts = entry.get("process")
    define = {
        name: words if isinstance(words := member.raw, str) else " ".join(words)
        for name, member in entry["define"].fields().items()
    }
    # The first key that cannot be read hides what would follow.
    reading = "model"
    try:
        files = find_model(portable(entry.get("model")), folder)
        model = model_of(files)
        reading = "param_card" if card else "model"
        given = externals(files, model, card)
        known = {name: value for name, value in given.values.items() if value is not None}
        automatic |= given.values.keys() - known.keys() - settings.keys()
        for name, member in settings.items():
            _check_setting(member, name, model, is_automatic=name in automatic)
        values = {name: value for name, value in values.items() if name in model.externals}
        reading = "process"
        parameters = _parameters(model, known, values, start, automatic & model.externals.keys())
        listed = [texts] if isinstance(texts, str) else texts
        ufo = resolve_process(model, parameters, listed, define, automatic)
    except MemstatError as error:
        entry[reading].complain(str(error))
        return unresolved
    if not (entry.report.problems or None in start.values()):
        for problem in ufo.problems_at_start():
            entry.complain(problem)
    needed = parameters.needs([*ufo.massive, *ufo.couplings])
    return Process(
        entry.get("name"),
        "ufo",
        ufo.final_state,
        values,
        ufo.final_state.charges[0] if len(ufo.final_state.leptons) == 1 else None,
        ufo=ufo,
        files=(*files.paths, *filter(None, [card])),
        notes=given.notes(name for name in needed if name not in settings),
    )


def _check_setting(entry: Entry, name: str, model: UfoModel, *, is_automatic: bool) -> None:
    if name in model.formulas:
        formula = shorten(model.formulas[name].text, 120)
        entry.complain(f"{name} is internal, and follows from {formula}; set what that reads")
    elif name not in model.externals:
        hint = did_you_mean(name, model.externals)
        entry.complain(f"the model has no parameter {shorten(name)!r}{hint}")
    elif is_automatic and name not in {particle.width for particle in model.particles.values()}:
        entry.complain(f"only a width can be {_AUTO!r}, and {name} is none")


def _parameters(
    model: UfoModel,
    card: dict[str, float],
    values: dict[str, Expression],
    start: dict[str, float | None],
    automatic: set[str],
) -> ModelParameters:
    """Externals with the same expression are one input."""
    constants = {name: external.value for name, external in model.externals.items()} | card
    inputs, twins, firsts = dict.fromkeys(sorted(automatic), 1.0), {}, dict[str, str]()
    for name, expression in values.items():
        value = constants[name] if (found := start[name]) is None else found
        if not expression.names:
            constants[name] = value
        elif (first := firsts.setdefault("".join(expression.text.split()), name)) == name:
            inputs[name] = value
        else:
            twins[name] = first
    return ModelParameters(model, constants, inputs, twins)
