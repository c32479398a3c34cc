"""The run's own process, in its UFO model."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from memstat.api.drafts.advice import is_invisible
from memstat.api.drafts.draft import Draft, DraftChannel
from memstat.api.drafts.final_states import ids_of, is_neutrino
from memstat.api.drafts.lines import WORD, Lines, ProcessLine, particles_of
from memstat.api.drafts.settings import note_running_coupling
from memstat.errors import SpecError, UsageError
from memstat.io.madgraph import STATUS
from memstat.physics.ufo.diagrams import Found
from memstat.physics.ufo.files import ModelFiles, find_model
from memstat.physics.ufo.model import Particle
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Chain
from memstat.physics.ufo.values import externals, model_of

_Size = Callable[[str], float]
_INCOMING = frozenset([0, 1])
#: The Z and the W, unless a card made them heavier than so many GeV.
_KNOWN, _KNOWN_BELOW = (23, 24), 100
#: Γ/M, from which a width in the t channel changes |M|² by 1e-4.
_WIDE = 0.01


class _Resonance(NamedTuple):
    particle: Particle
    products: tuple[Particle, ...]


def add_ufo_processes(draft: Draft, reference: str) -> None:
    run = draft.run
    if not run.commands.lines:
        raise UsageError(f"{run.path} has no MadGraph process in its header; leave out --model")
    reference, files = _restricted_as_in_run(draft, reference)
    model = model_of(files)
    card = externals(files, model, run.path if run.param_card else None).values
    values = {name: model.externals[name].value if x is None else x for name, x in card.items()}
    parameters = ModelParameters(model, values, {}, {})
    value_of, lines = parameters.at({}), Lines(draft, model, parameters)

    def size(symbol: str) -> float:
        return abs(value_of(symbol))

    #: By external parameter, and by what it is and its value: the spec's parameter.
    settings: dict[str, str] = {}
    named: dict[tuple[str, float, float], str] = {}
    for state, processes in lines.by_final_state().items():
        own = {}
        for role, symbol, parent_mass in _roles(draft, processes, size):
            if (value := card.get(symbol)) is None:
                if symbol in model.formulas and size(symbol):
                    draft.notes.append(f"{symbol} stays fixed, since the model computes it")
                continue
            if symbol not in settings:
                if (key := (role, abs(value), parent_mass * (role == "width"))) not in named:
                    count = sum(other[0] == role for other in named)
                    name = f"{role}_{count + 1}" if count else role
                    named[key] = draft.free(name, abs(value), parent_mass)
                settings[symbol] = "-" * (value < 0) + named[key]
            own[symbol] = settings[symbol]
        texts = [process.text for process in processes]
        words = WORD.findall(" ".join(texts))
        keys = {
            "type": "ufo",
            "model": reference,
            "process": texts[0] if len(texts) == 1 else texts,
            "define": {name: members for name, members in lines.define.items() if name in words},
            "param_card": str(run.path) if run.param_card else "",
            **(draft.bwcutoff() if any("," in text for text in texts) else {}),
            "set": own,
        }
        subprocesses = [found for process in processes for found in process.subprocesses]
        cores = [found for process in processes for found in process.cores]
        ids = ({tuple(p.pdg for p in particles_of(f)) for f in x} for x in (subprocesses, cores))
        draft.channels[state] = DraftChannel({key: x for key, x in keys.items() if x}, *ids)
        _note_conventions(draft, subprocesses, size)
    if not run.param_card:
        draft.notes.append("the file has no parameter card, so the model's own values are taken")


def _restricted_as_in_run(draft: Draft, reference: str) -> tuple[str, ModelFiles]:
    """A card lacks what the run's restriction removed. One that the user names comes first."""
    name, _, given = reference.rpartition("-")
    if os.path.exists(reference):  # noqa: PTH110 (never raises)
        reference, given = os.path.abspath(reference), ""  # noqa: PTH100 (keeps links)
    elif os.path.exists(name):  # noqa: PTH110
        reference = f"{os.path.abspath(name)}-{given}"  # noqa: PTH100
    files, imported = find_model(reference, Path()), Path(draft.run.commands.model).name
    name, _, wanted = imported.rpartition("-")
    wanted = wanted if name else "default"
    if given == "full" or files.restriction == f"restrict_{given}.dat":
        if imported and given != wanted:
            draft.notes.append(
                f"the run imported {imported}, but the spec is restricted by {given}"
            )
    elif wanted != "default":
        with suppress(SpecError):
            return (restricted := f"{reference}-{wanted}"), find_model(restricted, Path())
        # A model's own name may hold a dash.
        if not files.home.name.replace("_", "-").startswith(imported.replace("_", "-")):
            draft.notes.append(
                f"the run imported {imported}, but the model has no restrict_{wanted}.dat. The "
                "fit is wrong if that removed a coupling of the process: add the card to the model"
            )
    return reference, files


def _chains(chain: Chain) -> Iterator[Chain]:
    yield chain
    for decay in chain.decays:
        yield from _chains(decay)


def _on_shell(found: Found, named: set[int], size: _Size) -> Iterator[_Resonance]:
    """Lines in the s channel that a chain names, or that are heavier than what they make."""
    leaves = {leaf.label: leaf.particle for leaf in found.outgoing}
    for diagram in found.diagrams:
        lines = {
            frozenset(leaves.keys() - line.labels) if shared else line.labels: line.particle
            for line in diagram.propagators
            if len(shared := line.labels & _INCOMING) != 1
        }
        #: The least mass of the products of each line, and of each named one that is outermost.
        least: dict[frozenset[Hashable], float] = {
            frozenset([label]): size(particle.mass) for label, particle in leaves.items()
        }
        for labels in sorted(lines, key=len):
            particle, parts = lines[labels], [part for part in least if part <= labels]
            mass, is_named = size(particle.mass), abs(particle.pdg) in named
            if mass and (is_named or mass > sum(least[part] for part in parts)):
                yield _Resonance(particle, tuple(sorted(leaves[label] for label in labels)))
            if is_named:
                least = {part: x for part, x in least.items() if part not in parts} | {labels: mass}


def _measured(draft: Draft, process: ProcessLine, size: _Size) -> list[_Resonance]:
    """Those that the line names or requires. Else the heaviest, if possible of the events' own."""
    chains = list(_chains(process.chain))
    named = {abs(p.pdg) for chain in chains[1:] for p in chain.incoming[0]}
    asked = named | {abs(p.pdg) for c in chains for x in c.required for ps in x for p in ps}
    found = dict.fromkeys(r for sub in process.subprocesses for r in _on_shell(sub, named, size))
    if not any(abs(r.particle.pdg) in asked for r in found):
        rows = (rows[rows[:, STATUS] == 2] for rows in draft.run.events)
        recorded = {abs(pdg) for own in rows for pdg in ids_of(own)}.difference(_KNOWN)
        ranked = ((abs(p.pdg) in recorded, size(p.mass), abs(p.pdg)) for p, _ in found)
        asked = {max(ranked, default=(0,))[-1]}
    return [r for r in found if abs(r.particle.pdg) in asked]


def _roles(
    draft: Draft, processes: Sequence[ProcessLine], size: _Size
) -> Iterator[tuple[str, str, float]]:
    """What to fit: its role, its name in the model, and the parent's mass."""
    found = [r for process in processes for r in _measured(draft, process, size)]
    found.sort(key=lambda r: -size(r.particle.mass))
    # An invisible decay shows neither its width nor the mass of its products.
    hidden = {p for r in found if all(map(is_invisible, r.products)) for p in r.products}
    new = [
        r
        for r in found
        if abs(r.particle.pdg) not in _KNOWN or size(r.particle.mass) > _KNOWN_BELOW
    ]
    yield from (("mass", parent.mass, size(parent.mass)) for parent, _ in new or found)
    outgoing = (p for process in processes for f in process.subprocesses for p in particles_of(f))
    for particle in dict.fromkeys(filter(is_invisible, outgoing)):
        least = size(particle.mass)
        if particle not in hidden and not is_neutrino(particle.pdg, least):
            parents = (size(parent.mass) for parent, products in found if particle in products)
            yield "m_nu", particle.mass, min(parents, default=least + draft.sqrt_s / 10)
    for parent, products in new or found:
        mass = size(parent.mass)
        if draft.can_measure(size(parent.width), mass) and not all(map(is_invisible, products)):
            yield "width", parent.width, mass


def _note_conventions(draft: Draft, subprocesses: Sequence[Found], size: _Size) -> None:
    diagrams = [diagram for found in subprocesses for diagram in found.diagrams]
    if any("QCD" in dict(vertex.orders) for diagram in diagrams for vertex in diagram.vertices):
        note_running_coupling(draft)
    exchanged = {
        x.particle for d in diagrams for x in d.propagators if len(x.labels & _INCOMING) == 1
    }
    wide = sorted(p.name for p in exchanged if size(p.width) > _WIDE * size(p.mass))
    option = draft.run.commands.options.get("zerowidth_tchannel", str(draft.run.version >= (2, 8)))
    if wide and option.lower() not in ("false", "f", "0"):
        draft.notes.append(
            f"the run gave {wide[0]} no width in the t channel (zerowidth_tchannel), and the fit "
            "does. That changes |M|² by up to (Γ/M)²"
        )
