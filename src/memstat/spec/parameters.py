"""The `parameters` of a spec: their names, bounds and order of derivation."""

import json
import math
import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter

from memstat.spec.entries import Entry, check_increasing
from memstat.spec.expression import Expression
from memstat.spec.scope import Scope
from memstat.spec.suggest import shorten
from memstat.spec.syntax import CONSTANTS
from memstat.spec.types import Constraint, DerivedParameter, ParameterSpec

_NAME = re.compile(r"[^\W\d]\w*(\[[0-9]+\])?")


def read_parameters(
    section: Entry, scope: Scope
) -> tuple[tuple[ParameterSpec, ...], tuple[DerivedParameter, ...]]:
    """The independent and the derived parameters. The scope gains their start values."""
    entries = section.by_name()
    scope.complete &= section.fully_named
    scope.start |= dict.fromkeys(entries)
    derived = {name: entry for name, entry in entries.items() if "expression" in entry}
    scope.derived |= derived.keys()
    for name, entry in entries.items():
        _check_name(entry["name"], name, scope)
    independent = [_independent(name, entries[name]) for name in entries if name not in derived]
    scope.start |= {parameter.name: parameter.init for parameter in independent if parameter}
    return tuple(filter(None, independent)), _derived(derived, scope)


def _check_name(entry: Entry, name: str, scope: Scope) -> None:
    if name in CONSTANTS:
        entry.complain(f"{name!r} is a constant in expressions; choose another name")
    elif not _NAME.fullmatch(name):
        rule = "use letters, digits and _, and start with a letter; free text goes in 'label'"
        entry.complain(f"{shorten(name)!r} cannot name a parameter: {rule}")
    elif name in scope.derived and name in scope.per_bin:
        entry.complain(f"{name!r} is a modifier with a parameter per bin, and cannot be derived")


def check_group(entry: Entry) -> None:
    if entry.sound and entry.raw in ("statistical", "simulation"):
        entry.complain(f"{entry.raw!r} is an entry of every `breakdown`; choose another name")


def check_variation(entry: Entry, scope: Scope) -> None:
    """Its name becomes that of a parameter, and of a group."""
    if entry.sound:
        _check_name(entry, entry.raw, scope)
        check_group(entry)
        if entry.raw in scope.start or entry.raw in scope.per_bin:
            entry.complain(f"{entry.raw!r} is a parameter already; choose another name")


def _independent(name: str, entry: Entry) -> ParameterSpec | None:
    if "init" in entry and "bounds" not in entry and not entry.get("fixed", "fixed" in entry):
        entry.complain("the key 'bounds' is missing; only a fixed parameter can do without")
    low, high = entry["bounds"].floats() or (-math.inf, math.inf)
    pinned = low == high and entry.get("fixed")
    ordered = pinned or check_increasing(entry["bounds"], (low, high))
    if (init := entry.get("init")) is None:
        return None
    if ordered and not low <= init <= high:
        entry["init"].complain(f"{init:.10g} is outside the bounds [{low:.10g}, {high:.10g}]")
        return None
    check_group(entry["group"])
    measured = entry.get("constraint")
    constraint = measured and Constraint(float(measured["mean"]), float(measured["sigma"]))
    stated = entry.stated("fixed", "unit", "label", "group")
    return ParameterSpec(name, float(init), (low, high), constraint=constraint, **stated)


def _derived(entries: dict[str, Entry], scope: Scope) -> tuple[DerivedParameter, ...]:
    parsed = {name: scope.parse(entry["expression"]) for name, entry in entries.items()}
    expressions = {name: expression for name, expression in parsed.items() if expression}
    parameters = []
    for name in _in_order(expressions, entries):
        entry, expression = entries[name], expressions[name]
        scope.start[name] = scope.check(entry["expression"], expression)
        parameters.append(DerivedParameter(name, expression, entry.get("unit"), entry.get("label")))
    return tuple(parameters)


def _in_order(expressions: dict[str, Expression], entries: dict[str, Entry]) -> list[str]:
    """The names, each after those that it reads. Cycles are reported and left out."""
    graph = {name: sorted(expression.names) for name, expression in expressions.items()}
    while True:
        try:
            return [name for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            cycle = error.args[1][::-1]
            chain = shorten(" -> ".join(cycle), 200)
            entries[cycle[0]]["expression"].complain(f"the definitions form a cycle: {chain}")
            graph = {name: needs for name, needs in graph.items() if name not in cycle}


def with_inputs(names: set[str], derived: tuple[DerivedParameter, ...]) -> set[str]:
    """These names, and all that they read through derived parameters."""
    names = set(names)
    for parameter in reversed(derived):
        if parameter.name in names:
            names |= parameter.expression.names
    return names


def check_all_used(root: Entry, derived: tuple[DerivedParameter, ...], scope: Scope) -> None:
    """A free parameter on which the likelihood does not depend cannot be fitted."""
    entries = root["parameters"].by_name()
    used = set(scope.used)
    if root.report.problems:
        # A problem may hide a use, so any mention outside a parameter's own entry counts.
        elsewhere = [part.raw for key, part in root.fields().items() if key != "measurement"]
        words = re.findall(r"\w+", json.dumps(elsewhere, ensure_ascii=False))
        used |= {name for name, count in Counter(words).items() if count > 1}
    used = with_inputs(used, derived)
    reported = {name for parameter in derived for name in parameter.expression.names}
    for name, entry in entries.items():
        is_free = entry.sound and "init" in entry and not entry.get("fixed")
        is_measured = "constraint" in entry and name in reported
        if is_free and not is_measured and not used & {name, name.partition("[")[0]}:
            entry.complain(f"no channel depends on the free parameter {name!r}; fix or remove it")
