"""MadGraph's process syntax."""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from memstat.errors import SpecError
from memstat.physics.ufo.model import Particle, UfoModel

#: The particles that one word stands for.
Choice = tuple[Particle, ...]
#: Each with the order, the comparison and the number.
Bounds = tuple[tuple[str, str, int], ...]

COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "=": operator.le,
    "<=": operator.le,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    ">=": operator.ge,
    "!=": operator.ne,
}
_ORDER = re.compile(r"(?<!\S)(\w+)(\^2)?\s*([<>=!]=|[=<>])\s*(-?\d{1,9})(?![^\s/$])")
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
    orders: Bounds
    decays: tuple["Chain", ...]
    #: For it and its decays together.
    overall_orders: Bounds = ()


class Vocabulary:
    def __init__(self, model: UfoModel, define: Mapping[str, str], *, massless_b: bool) -> None:
        by_id = {particle.pdg: particle for particle in model.particles.values()}
        self._own: dict[str, Choice] = {name: (p,) for name, p in model.particles.items()}
        self._usual: dict[str, Choice] = {str(pdg): (p,) for pdg, p in by_id.items()}
        for first, names in _USUAL_NAMES.items():
            for pdg, name in enumerate(names.split(), first):
                if name != "_" and (particle := by_id.get(pdg)):
                    flipped = {"+": "-", "-": "+"}.get(name[-1])
                    self._usual[name[:-1] + flipped if flipped else f"{name}~"] = (particle.anti,)
                    self._usual[name] = (particle,)
        partons = _LIGHT + (5, -5) * massless_b
        for name, ids in (_MULTIPARTICLES | {"p": partons, "j": partons}).items():
            self._usual[name] = tuple(by_id[pdg] for pdg in ids if pdg in by_id)
        self._has_cases = len({name.lower() for name in self._own}) < len(self._own)
        self._orders = ["WEIGHTED", *model.orders]
        self._define, self._defined, self._open = define, dict[str, Choice](), set[str]()
        for name in define:
            self.choice(name)

    def choice(self, word: str) -> Choice:
        if (found := self._find(word)) is None:
            names = [name for name in (*self._define, *self._own, *self._usual) if name[:1] != "-"]
            lower = {name.lower(): name for name in reversed(names)}
            close = [lower[name] for name in get_close_matches(word[:40].lower(), lower, 3, 0.5)]
            hint = f"; did you mean {' or '.join(map(repr, close))}?" if close else ""
            raise SpecError(f"unknown particle {word[:40]!r}{hint}")
        return found

    def choices(self, text: str) -> Choice:
        words = text.replace("|", " ").split()
        return tuple(dict.fromkeys(particle for word in words for particle in self.choice(word)))

    def legs(self, word: str) -> list[Choice]:
        """`2j` is `j j`."""
        if re.match(r"[1-9]\D", word) and self._find(word) is None:
            return [self.choice(word[1:])] * int(word[0])
        return [self.choice(word)]

    def order(self, word: str) -> str:
        other = {"qed": "EW", "ew": "QED"}.get(word.lower(), word)
        if not (name := _spelt(word, self._orders) or _spelt(other, self._orders)):
            raise SpecError(f"unknown coupling order {word!r}; known are {', '.join(self._orders)}")
        return name

    def is_particle(self, word: str) -> bool:
        return word not in self._orders and self._find(word) is not None

    def _find(self, word: str) -> Choice | None:
        """A name that is spelt exactly goes first. A definition may use what it replaces."""
        defined = [name for name in self._define if name not in self._open]
        exact = word in self._own or (self._has_cases and word in self._usual)
        if (word in defined or not exact) and (name := _spelt(word, defined)):
            if name not in self._defined:
                self._open.add(name)
                kept, dropped = map(self.choices, self._define[name].partition("/")[::2])
                self._open.remove(name)
                self._defined[name] = tuple(p for p in kept if p not in dropped)
            return self._defined[name]
        if (word in self._own or not exact) and (name := _spelt(word, self._own)):
            return self._own[name]
        return self._usual.get(word.lower())


def _spelt(word: str, names: Collection[str]) -> str | None:
    """The name that is this word, in any case if only one is."""
    found = [word] if word in names else [name for name in names if name.lower() == word.lower()]
    if len(found) > 1:
        raise SpecError(f"{word!r} may be {' or '.join(map(repr, found))}, which differ in case")
    return found[0] if found else None


def parse_process(text: str, words: Vocabulary) -> Chain:
    text = re.sub(r"^\s*(generate|add process)\s", "", text, flags=re.IGNORECASE)
    for mark, what in {"[": "loops", "{": "polarisations"}.items():
        if mark in text:
            raise SpecError(f"{what} ({mark!r}) are not supported; memstat sums tree diagrams")
    overall = Bounds()
    if last := re.search(r"@\s*\d+((?:\s+\w+\s*<?=\s*\d+)+)\s*$", text):
        text, overall = text[: last.start()], _orders(last[1], words)[1]
    chain = _chain(re.sub(r"@\s*\d+", " ", text), words, overall, 0)
    if len(chain.incoming) != 2:
        raise SpecError(f"{chain.text!r} needs two incoming particles")
    return chain


def _chain(text: str, words: Vocabulary, overall: Bounds, depth: int) -> Chain:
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
    bare = (re.sub(r"(?s)^\((.*)\)$", r"\1", part) for part in others)
    decays = tuple(_chain(part, words, overall, depth + 1) for part in bare)
    if stray := [decay.text for decay in decays if len(decay.incoming) != 1]:
        raise SpecError(f"the decay {stray[0]!r} needs one incoming particle")
    before, arrow, after = core.partition(">")
    rest, orders = _orders(after, words)
    rest, *filters = re.split(r"(/|\$\$|\$)", before + arrow + re.sub(r"\$\s+\$", "$$", rest))
    excluded = dict.fromkeys(["/", "$$"], Choice())
    for mark, names in zip(filters[::2], filters[1::2], strict=True):
        if mark == "$":
            raise SpecError("'$' cuts peaks out, which is not supported; '$$' and '/' are")
        excluded[mark] += words.choices(names)
    sides = rest.split(">")
    if len(sides) not in (2, 3) or not all(side.strip() for side in sides):
        raise SpecError(f"{core!r} must read like 'a b > c d' or 'a b > x > c d'")
    incoming, outgoing = (
        tuple(leg for word in sides[k].split() for leg in words.legs(word)) for k in (0, -1)
    )
    alternatives = sides[1].split("|") if len(sides) == 3 else []
    required = tuple(tuple(map(words.choice, names.split())) for names in alternatives)
    without = excluded["/"], excluded["$$"]
    return Chain(core, incoming, outgoing, required, *without, orders, decays, overall)


def _orders(text: str, words: Vocabulary) -> tuple[str, Bounds]:
    """The text without its coupling orders, and those."""
    orders = []

    def taken(found: re.Match[str]) -> str:
        name, squared, comparison, number = found.groups()
        if comparison == ">" and words.is_particle(name):  # as in `> z > 11 -11`
            return found[0]
        order = words.order(name)
        if squared or int(number) < 0:
            raise SpecError(f"orders of the squared amplitude ({found[0]}) are not supported")
        orders.append((order, comparison, int(number)))
        return " "

    return _ORDER.sub(taken, text), tuple(orders)
