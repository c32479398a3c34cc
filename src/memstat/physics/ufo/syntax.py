"""MadGraph's process syntax."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from memstat.errors import SpecError
from memstat.physics.ufo.model import Particle, UfoModel

#: The particles that one word stands for.
Choice = tuple[Particle, ...]

COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "=": operator.le,
    "<=": operator.le,
    "==": operator.eq,
    ">": operator.gt,
}
_ORDER = re.compile(r"(?<!\S)(\w+)(\^2)?\s*(<=|==|=|>)\s*(-?\d+)(?!\S)")
_LIGHT = (21, 2, 4, 1, 3, -2, -4, -1, -3)
_MULTIPARTICLES = {
    "l+": (-11, -13),
    "l-": (11, 13),
    "vl": (12, 14, 16),
    "vl~": (-12, -14, -16),
}
#: The names that MadGraph gives to the particles of the Standard Model and the MSSM.
_USUAL_NAMES = {
    1: "d u s c b t",
    11: "e- ve mu- vm ta- vt",
    21: "g a z w+ h",
    25: "h1",
    35: "h2 h3 h+",
    1_000_001: "dl ul sl cl b1 t1",
    1_000_011: "el- sve mul- svm ta1- svt",
    1_000_021: "go n1 n2 x1+ n3",
    1_000_035: "n4 _ x2+ _ gld",
    2_000_001: "dr ur sr cr b2 t2",
    2_000_011: "er- _ mur- _ ta2-",
}
_MOST_NESTED = 4


@dataclass(frozen=True)
class Chain:
    """A scattering or a decay, with the decays of what it makes."""

    text: str
    incoming: tuple[Choice, ...]
    outgoing: tuple[Choice, ...]
    #: Alternatives; a diagram needs an s-channel propagator of each choice in one of them.
    required: tuple[tuple[Choice, ...], ...]
    excluded: Choice
    excluded_in_s_channel: Choice
    #: The order, the comparison and the number.
    orders: tuple[tuple[str, str, int], ...]
    decays: tuple["Chain", ...]


class Vocabulary:
    def __init__(self, model: UfoModel, define: Mapping[str, str], *, massless_b: bool) -> None:
        self._model, self._defined = model, dict[str, Choice]()
        by_id = {particle.pdg: particle for particle in model.particles.values()}
        self._words: dict[str, Choice] = {}
        for first, names in _USUAL_NAMES.items():
            for pdg, name in enumerate(names.split(), first):
                if name != "_" and (particle := by_id.get(pdg)):
                    flipped = {"+": "-", "-": "+"}.get(name[-1])
                    self._words[name[:-1] + flipped if flipped else f"{name}~"] = (particle.anti,)
                    self._words[name] = (particle,)
        self._words |= {name.lower(): (particle,) for name, particle in model.particles.items()}
        partons = _LIGHT + (5, -5) * massless_b
        for name, ids in (_MULTIPARTICLES | {"p": partons, "j": partons}).items():
            self._words.setdefault(name, tuple(by_id[pdg] for pdg in ids if pdg in by_id))
        self._by_id = by_id
        self._waiting = {name.lower(): text for name, text in define.items()}
        for name in define:
            self.choice(name.lower())

    def choice(self, word: str) -> Choice:
        if (text := self._waiting.pop(key := word.lower(), None)) is not None:
            kept, _, dropped = text.partition("/")
            without = self.choices(dropped)
            self._defined[key] = tuple(p for p in self.choices(kept) if p not in without)
        if key in self._defined:
            return self._defined[key]
        if word in self._model.particles:
            return (self._model.particles[word],)
        if key in self._words:
            return self._words[key]
        if re.fullmatch(r"-?\d{1,10}", word) and int(word) in self._by_id:
            return (self._by_id[int(word)],)
        close = get_close_matches(key[:40], [*self._defined, *self._words], 3, 0.5)
        hint = f"; did you mean {' or '.join(map(repr, close))}?" if close else ""
        raise SpecError(f"unknown particle {word[:40]!r}{hint}")

    def choices(self, text: str) -> Choice:
        words = text.replace("|", " ").split()
        return tuple(dict.fromkeys(particle for word in words for particle in self.choice(word)))

    def order(self, word: str) -> str:
        used = (name for vertex in self._model.interactions for name, _ in vertex.orders)
        known = {name.lower(): name for name in ("WEIGHTED", *self._model.orders, *used)}
        if word.lower() not in known:
            raise SpecError(
                f"unknown coupling order {word!r}; known are {', '.join(known.values())}"
            )
        return known[word.lower()]


def parse_process(text: str, words: Vocabulary) -> Chain:
    text = re.sub(r"^\s*(generate|add process)\s|@\s*\d+\s*(?=,|$)", "", text, flags=re.IGNORECASE)
    for mark, what in {"[": "loops", "{": "polarisations", "@": "overall orders"}.items():
        if mark in text:
            raise SpecError(f"{what} ({mark!r}) are not supported; memstat sums tree diagrams")
    chain = _chain(text, words, 0)
    if len(chain.incoming) != 2:
        raise SpecError(f"{chain.text!r} needs two incoming particles")
    return chain


def _chain(text: str, words: Vocabulary, depth: int) -> Chain:
    parts, level = [""], 0
    for character in text:
        level += {"(": 1, ")": -1}.get(character, 0)
        if not 0 <= level <= _MOST_NESTED - depth:
            break
        if character == "," and not level:
            parts.append("")
        else:
            parts[-1] += character
    if level:
        raise SpecError("the brackets of the process do not match, or are nested too deeply")
    core, *others = (part.strip() for part in parts)
    decays = tuple(_chain(re.sub(r"^\((.*)\)$", r"\1", part), words, depth + 1) for part in others)
    if stray := [decay.text for decay in decays if len(decay.incoming) != 1]:
        raise SpecError(f"the decay {stray[0]!r} needs one incoming particle")
    rest, orders = _orders(core, words)
    rest, *filters = re.split(r"(/|\$\$|\$)", rest)
    excluded = dict.fromkeys(["/", "$$"], Choice())
    for mark, names in zip(filters[::2], filters[1::2], strict=True):
        if mark == "$":
            raise SpecError("'$' cuts peaks out, which is not supported; '$$' and '/' are")
        excluded[mark] += words.choices(names)
    sides = rest.split(">")
    if len(sides) not in (2, 3) or not all(side.strip() for side in sides):
        raise SpecError(f"{core!r} must read like 'a b > c d' or 'a b > x > c d'")
    incoming, outgoing = (tuple(map(words.choice, sides[k].split())) for k in (0, -1))
    alternatives = sides[1].split("|") if len(sides) == 3 else []
    required = tuple(tuple(map(words.choice, names.split())) for names in alternatives)
    return Chain(core, incoming, outgoing, required, excluded["/"], excluded["$$"], orders, decays)


def _orders(text: str, words: Vocabulary) -> tuple[str, tuple[tuple[str, str, int], ...]]:
    """The text without its coupling orders, and those."""
    before, arrow, after = text.partition(">")
    orders = []
    for name, squared, comparison, number in _ORDER.findall(after):
        if squared or int(number) < 0:
            raise SpecError("orders of the squared amplitude are not supported")
        orders.append((words.order(name), comparison, int(number)))
    return before + arrow + _ORDER.sub(" ", after), tuple(orders)
