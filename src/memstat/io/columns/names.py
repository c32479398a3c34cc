"""What column names mean, in any letter case and punctuation."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import NamedTuple

from memstat.errors import DataError

CARTESIAN, POLAR = ("px", "py", "pz"), ("pt", "eta", "phi")
ENERGY_UNITS = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}
ANGLE_UNITS = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
ANGLE_UNITS["°"] = ANGLE_UNITS["deg"]
_STEM_WORDS = {
    "lepton": {0: " lepton lep ell l", 11: "electron elec ele el e", 13: "muon mu"},
    "jet": {0: "jet j", 5: "bjet b"},
    "photon": {0: "photon phot pho ph gamma gam"},
}
#: By kind, the PDG id that a name's stem implies, or 0.
STEMS = {
    kind: {
        stem: pdg
        for pdg, words in own.items()
        for word in words.split(" ")
        for stem in (word, word + "s" * (len(word) > 1))
    }
    for kind, own in _STEM_WORDS.items()
}
#: The spellings of each quantity that makes a column an object's.
QUANTITIES = {
    **{name: (name,) for name in CARTESIAN + POLAR},
    "charge": ("charge", "q", "chg", "ch", "charges", "chrg", "fcharge"),
    "id": ("pdgid", "pid", "pdg", "pdgids", "pdgcode", "fpdgcode"),
}
#: With those that are only looked for beside an object's momentum.
_WORDS = QUANTITIES | {
    "flavour": ("flavour", "flavor", "flav", "type", "id", "abspdgid", "absid"),
    "code": ("id",),
    "btag": ("btag", "btagged", "isbtag", "isbtagged", "isb", "isbjet"),
    "true_pt": ("truept", "pttrue"),
}
_SIGNS = {"pos": "plus", "p": "plus", "neg": "minus", "m": "minus"}
_MEANINGS = {word: quantity for quantity, words in QUANTITIES.items() for word in words}
_UNITS = "|".join([*ENERGY_UNITS, *ANGLE_UNITS])
_UNIT = re.compile(rf"[\s_/(\[]+(?:in )?({_UNITS})(?:/c)?[)\]]?$|\s*[(\[][-1]?[)\]]$")
#: The members of ROOT's vector classes, behind a name like `muonp4`.
_MEMBER = re.compile(
    r"[._]?(?:p4|p3|4?vec(?:tor)?4?|t?lv|momentum|mom)?s?[./](?:fp[./]|fcoordinates[./])?f?"
    r"(?:p?(?P<axis>[xyz])|(?P<polar>pt|eta|phi))$"
)
#: ATLAS's PHYSLITE calls a muon's pT AnalysisMuonsAuxDyn.pt, with a colon in an RNTuple.
_ATLAS = re.compile(r"^analysis(muons|electrons|jets|photons)aux(?:dyn)?[.:]+|(?<=aux)dyn[.:]+")
_LETTERS = str.maketrans({"η": "eta", "φ": "phi", "μ": "mu", "γ": "gamma", "+": "plus"})


class ObjectName(NamedTuple):
    """`mu_pt1` is the quantity pt of slot 1 of the stem mu."""

    stem: str
    slot: str
    quantity: str


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lower()


@lru_cache(maxsize=1 << 14)
def key_of(name: str) -> str:
    """`Lepton pT [GeV]` and `lepton_pt` have the same key."""
    text = _UNIT.sub("", _folded(name)[:200]).translate(_LETTERS)
    text = _MEMBER.sub(lambda m: m["polar"] or f"p{m['axis']}", _ATLAS.sub(r"\1.", text))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=[a-z])[-−](?![a-z0-9])", "minus", text))


def unit_of(name: str) -> str | None:
    match = _UNIT.search(_folded(name)[:200])
    return match[1] if match else None


@cache
def _orders(kind: str) -> list[re.Pattern[str]]:
    stem, what = f"(?P<stem>{'|'.join(STEMS[kind])})", f"(?P<what>{'|'.join(_MEANINGS)})"
    slot = f"(?P<slot>{'plus|minus|pos|neg|p|m|[0-9]|' if kind == 'lepton' else '[0-9]{0,2}'})"
    return [re.compile(p) for p in (stem + slot + what, stem + what + slot, what + stem + slot)]


def object_name(key: str, kind: str) -> ObjectName | None:
    if (key, kind) == ("leptonid", "lepton"):
        return ObjectName("lepton", "", "id")
    for order in _orders(kind):
        if (match := order.fullmatch(key)) and (match["stem"] or match["slot"] not in ("p", "m")):
            slot = _SIGNS.get(match["slot"], match["slot"])
            return ObjectName(match["stem"], slot, _MEANINGS[match["what"]])
    return None


def patterns(columns: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """What stands before and after the quantity in each key. `lepton` has a pt of its own."""
    for quantity, column in columns.items():
        for match in re.finditer(quantity, key := key_of(column)):
            if not key[: match.start()].endswith("le") or not key[match.end() :].startswith("on"):
                yield key[: match.start()], key[match.end() :]


class MissingColumnsError(DataError):
    """These names are not those of an event table, so another row or tree may be."""


class Names:
    """The columns of one table."""

    def __init__(self, names: Sequence[str], source: str) -> None:
        self.all, self.source = list(names), source
        self.by_key: dict[str, list[str]] = {}
        self._of: dict[str, dict[tuple[str, str], dict[str, list[str]]]] = {}
        for name in names:
            self.by_key.setdefault(key_of(name), []).append(name)

    def of(self, kind: str) -> dict[tuple[str, str], dict[str, list[str]]]:
        """The columns that are named as this kind's: by stem and slot, then by quantity."""
        if kind not in self._of:
            found = self._of[kind] = {}
            for key, columns in self.by_key.items():
                if parsed := object_name(key, kind):
                    found.setdefault(parsed[:2], {}).setdefault(parsed.quantity, []).extend(columns)
        return self._of[kind]

    def beside(self, columns: Mapping[str, str], quantity: str, meaning: str = "") -> str | None:
        """The column of this quantity that is named like those given for others."""
        words, meaning = _WORDS.get(quantity, (quantity,)), meaning or f"the {quantity}"
        for before, after in patterns(columns):
            # Muons.pt may go with Muon_charge, and tag_pt with charge_tag.
            owners = (
                {(own := before + after), own + "s", own.removesuffix("s")}
                if before + after
                else ()
            )
            loose = {key for o in owners for word in words for key in (o + word, word + o)}
            for keys in ([before + word + after for word in words], sorted(loose)):
                if name := self.find(keys, meaning):
                    return name
        return None

    def only(self, candidates: Sequence[str], meaning: str) -> str | None:
        if len(candidates) > 1:
            raise DataError(
                f"{self.source}: the columns {' and '.join(map(repr, candidates[:5]))} could each "
                f"be {meaning}; choose one with `columns`, or rename the other"
            )
        return candidates[0] if candidates else None

    def find(self, keys: Iterable[str], meaning: str) -> str | None:
        """The one column with any of these keys."""
        return self.only([name for key in keys for name in self.by_key.get(key, [])], meaning)

    def require(self, wanted: str, asker: str) -> str:
        """The column that the user named: as written, or else in another case or punctuation."""
        exact = [name for name in self.all if name == wanted]
        found = self.only(exact or self.by_key.get(key_of(wanted), []), repr(wanted))
        if found is None:
            close = get_close_matches(wanted, self.all, 1)
            hint = f"did you mean {close[0]!r}?" if close else self.listing()
            raise MissingColumnsError(
                f"{self.source}: {asker} names {wanted!r}, but there is no such column; {hint}"
            )
        return found

    def listing(self) -> str:
        shown = ", ".join(repr(name[:40]) for name in self.all[:20])
        more = f" and {len(self.all) - 20} more" if len(self.all) > 20 else ""
        return f"the columns are {shown}{more}" if shown else "there are no columns"
