"""A run's process lines in its model: one that has several final states is split."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from memstat.api.drafts.advice import Adviser, is_invisible
from memstat.api.drafts.draft import Draft
from memstat.api.drafts.final_states import KINDS, Signature, ids_of, with_channels
from memstat.errors import SpecError, UsageError
from memstat.io.madgraph import STATUS, CardLine
from memstat.physics.constants import QUARKS
from memstat.physics.ufo.diagrams import DiagramFinder, Found
from memstat.physics.ufo.model import Particle, UfoModel
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Chain, Choice, Vocabulary, parse_process

WORD = re.compile(r"[^\s,>/$|()]+")
#: Corrections to a process that has tree diagrams.
_NLO = re.compile(r"\s*\[\s*((all|real|loonly)\s*=)?[\w\s]*\]", re.IGNORECASE)
#: `2j`; and the orders of a whole chain, which end its line.
_REPEATED = re.compile(r"(?<![^\s>])([2-9])([a-zA-Z][^\s,>/$|()]*)")
_OVERALL = re.compile(r"(\s*@\s*\d+(?:\s+\w+\s*<?=\s*\d+)+\s*$|$)")


class ProcessLine(NamedTuple):
    text: str
    chain: Chain
    subprocesses: list[Found]
    #: The same, before the decays.
    cores: list[Found]


def particles_of(found: Found) -> tuple[Particle, ...]:
    return tuple(sorted(leaf.particle for leaf in found.outgoing))


def _state(found: Found) -> Signature:
    return Signature.of(particle.pdg for particle in particles_of(found))


class Lines:
    def __init__(self, draft: Draft, model: UfoModel, parameters: ModelParameters) -> None:
        self._draft, self._model, self._finder = draft, model, DiagramFinder(model, parameters)
        self._adviser = Adviser(model, parameters, self._finder)
        bottoms = [p for p in model.particles.values() if p.pdg == QUARKS["b"]]
        self._massless_b = any(parameters.vanishes(p.mass) for p in bottoms)
        #: The multiparticles that the lines use, unless a spec knows them as they are.
        self.define: dict[str, str] = {}
        self._meanings: dict[str, frozenset[Particle]] = {}

    def by_final_state(self) -> dict[Signature, list[ProcessLine]]:
        run, notes = self._draft.run, self._draft.notes
        texts = [self._adopted(line) for line in run.commands.lines]
        if run.madspin.lines:
            texts = [self._with_madspin(text) for text in texts]
        processes = [self._process(text) for text in texts]
        partons = {abs(p.pdg) for own in processes for core in own.cores for p in core.incoming}
        seen = {abs(pdg) for rows in run.events for pdg in ids_of(rows[rows[:, STATUS] == -1])}
        if (missing := sorted(seen - partons)) and not run.has_loops:
            notes.append(
                f"events start from partons of PDG id {', '.join(map(str, missing))}, which the "
                "process lacks: add them to its multiparticle with `define`"
            )
        states, refused = list[Signature](), dict[Signature, str]()
        for found in (found for process in processes for found in process.subprocesses):
            if reason := self._adviser.refusal(particles_of(found)):
                refused.setdefault(_state(found), reason)
            else:
                states.append(_state(found))
        chosen = {state: list[ProcessLine]() for state in with_channels(states, refused, notes)}
        for process in processes:
            for part in self._split(process, list(chosen)):
                chosen[_state(part.subprocesses[0])].append(part)
        return chosen

    def _words(self, define: dict[str, str]) -> Vocabulary:
        return Vocabulary(self._model, define, massless_b=self._massless_b)

    def _process(self, text: str) -> ProcessLine:
        chain = parse_process(text, self._words(self.define))
        cores = self._finder.subprocesses(replace(chain, decays=()))
        return ProcessLine(
            text, chain, self._finder.subprocesses(chain) if chain.decays else cores, cores
        )

    def _adopted(self, line: CardLine) -> str:
        """Its text. A multiparticle that an earlier line used in another sense is renamed."""
        defined, faults = dict[str, str](), dict[str, SpecError]()
        names = self._model.particles
        fold = str.lower if len(set(map(str.lower, names))) == len(names) else str
        for name, text in ((fold(name), text) for name, text in line.definitions):
            try:
                kept, dropped = map(self._words(defined).choices, text.partition("/")[::2])
            except SpecError as error:  # it may be an earlier model's, and unused
                faults[name] = SpecError(f"the run's multiparticle {name!r}: {error}")
                continue
            defined[name] = " ".join(p.name for p in kept if p not in dropped)
            faults.pop(name, None)

        def word(found: re.Match[str]) -> str:
            if (name := fold(found[0])) in faults:
                raise faults[name]
            if name not in defined:
                return found[0]
            members, own = frozenset(self._words(defined).choice(name)), name
            while self._meanings.setdefault(own, members) != members:
                own += "_"
            with suppress(SpecError):
                if members == set(self._words({}).choice(own)):
                    return own
            self.define[own] = defined[name]
            return own

        def repeated(found: re.Match[str]) -> str:
            return found[0] if found[0] in names else " ".join([found[2]] * int(found[1]))

        return WORD.sub(word, _REPEATED.sub(repeated, _NLO.sub("", line.text)))

    def _with_madspin(self, text: str) -> str:
        words = self._words(self.define)
        made = {p for choice in parse_process(text, words).outgoing for p in choice}
        text, overall, *_ = _OVERALL.split(text)
        for line in self._draft.run.madspin.lines:
            parent = self._adopted(line._replace(text=line.text.partition(">")[0]))
            if made.intersection(self._words(self.define).choices(parent)):
                text += f", ({self._adopted(line)})"
        return text + overall

    def _split(self, process: ProcessLine, states: Sequence[Signature]) -> list[ProcessLine]:
        """Lines of one final state each, which together are the part that has channels."""
        wanted = {particles_of(found) for found in process.subprocesses if _state(found) in states}
        if len(set(map(_state, process.subprocesses))) == 1 or not wanted:
            return [process] * bool(wanted)
        parts, covered = [], set[tuple[Particle, ...]]()
        flavours = any(len(state.leptons) > 2 for state in states)
        for text in self._narrowed(process.chain, None, flavours=flavours):
            with suppress(SpecError):  # most choices have no diagram
                part = self._process(text + _OVERALL.split(process.text)[1])
                made = set(map(particles_of, part.subprocesses))
                if made <= wanted and len(set(map(_state, part.subprocesses))) == 1:
                    parts.append(part)
                    covered |= made
        if covered != wanted:
            raise UsageError(
                f"{process.text!r} has several final states, which need a channel each; generate "
                "them with one `add process` for each"
            )
        return parts

    def _narrowed(self, chain: Chain, parent: Particle | None, *, flavours: bool) -> Iterator[str]:
        """Its text, for each choice among those members of multiparticles that look alike."""
        *head, rest = chain.text.split(">", 1 + bool(chain.required))
        words = [*WORD.finditer(rest)][: len(chain.outgoing)]
        head = [f"{parent.name} ", *head[1:]] if parent else head
        decaying = {p for decay in chain.decays for p in decay.incoming[0]}

        def parts(word: str, choice: Choice) -> Iterator[tuple[str, Choice]]:
            groups: dict[str, Choice] = {}
            for p in choice:
                look = "x" if is_invisible(p) else Signature.of([p.pdg]).name
                is_apart = p in decaying or (flavours and KINDS.get(abs(p.pdg)) == "l")
                look = p.name if is_apart or not look else look
                groups[look] = (*groups.get(look, ()), p)
            for look, members in groups.items():
                name = word if members == choice else members[0].name
                if 1 < len(members) < len(choice):
                    self.define[name := f"{word}_{look}"] = " ".join(p.name for p in members)
                yield name, members

        options = product(*map(parts, (word[0] for word in words), chain.outgoing))
        for chosen in {str(sorted(sorted(x) for _, x in c)): c for c in options}.values():
            core = ">".join([*head, " " + " ".join(word for word, _ in chosen)])
            decays = [
                [
                    f"({text})"
                    for decay in chain.decays
                    if p in decay.incoming[0]
                    for text in self._narrowed(decay, p, flavours=flavours)
                ]
                for _, (p, *_) in chosen
                if p in decaying
            ]
            for own in {frozenset(c): dict.fromkeys(c) for c in product(*decays)}.values():
                yield ", ".join([core + rest[words[-1].end() :], *own])
