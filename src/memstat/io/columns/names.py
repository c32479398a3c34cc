"""What column names mean, in any letter case and punctuation."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from memstat.errors import DataError

CARTESIAN, POLAR = ("px", "py", "pz"), ("pt", "eta", "phi")
ENERGY_UNITS = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}
ANGLE_UNITS = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180}
ANGLE_UNITS["°"] = ANGLE_UNITS["deg"]
#: The PDG id that a name's stem implies, or 0.
STEMS = {
    **dict.fromkeys(["", "lepton", "leptons", "lep", "ell", "l"], 0),
    **dict.fromkeys(["electron", "electrons", "elec", "ele", "el", "e"], 11),
    **dict.fromkeys(["muon", "muons", "mu"], 13),
}
#: The spellings of each quantity of a lepton.
QUANTITIES = {
    **{name: (name,) for name in CARTESIAN + POLAR},
    "charge": ("charge", "q", "chg", "ch"),
    "id": ("pdgid", "pid", "pdg"),
}
_SIGNS = {"pos": "plus", "p": "plus", "neg": "minus", "m": "minus"}
_MEANINGS = {word: quantity for quantity, words in QUANTITIES.items() for word in words}
_STEM, _WHAT = f"(?P<stem>{'|'.join(STEMS)})", f"(?P<what>{'|'.join(_MEANINGS)})"
_SLOT = "(?P<slot>plus|minus|pos|neg|p|m|[0-9]|)"
_ORDERS = [
    re.compile(pattern)
    for pattern in (_STEM + _SLOT + _WHAT, _STEM + _WHAT + _SLOT, _WHAT + _STEM + _SLOT)
]
_UNITS = "|".join([*ENERGY_UNITS, *ANGLE_UNITS])
_UNIT = re.compile(rf"[\s_/(\[]+(?:in )?({_UNITS})(?:/c)?[)\]]?$|\s*[(\[][-1]?[)\]]$")
#: The members of ROOT's vector classes, behind a name like `muonp4`.
_MEMBER = re.compile(
    r"[._]?(?:p4|p3|4?vec(?:tor)?4?|t?lv|momentum|mom)?s?[./](?:fp[./]|fcoordinates[./])?f?"
    r"(?:p?(?P<axis>[xyz])|(?P<polar>pt|eta|phi))$"
)
#: ATLAS's PHYSLITE calls a muon's pT AnalysisMuonsAuxDyn.pt.
_ATLAS = re.compile(r"^analysis(muons|electrons)aux(?:dyn)?(?=\.)")
_LETTERS = str.maketrans({"η": "eta", "φ": "phi", "μ": "mu", "+": "plus"})


class LeptonName(NamedTuple):
    """`mu_pt1` is the quantity pt of slot 1 of the stem mu."""

    stem: str
    slot: str
    quantity: str


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().lower()


def key_of(name: str) -> str:
    """`Lepton pT [GeV]` and `lepton_pt` have the same key."""
    text = _UNIT.sub("", _folded(name)[:200]).translate(_LETTERS)
    text = _MEMBER.sub(lambda m: m["polar"] or f"p{m['axis']}", _ATLAS.sub(r"\1", text))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=[a-z])[-−](?![a-z0-9])", "minus", text))


def unit_of(name: str) -> str | None:
    match = _UNIT.search(_folded(name)[:200])
    return match[1] if match else None


def lepton_name(key: str) -> LeptonName | None:
    if key == "leptonid":
        return LeptonName("lepton", "", "id")
    for order in _ORDERS:
        if (match := order.fullmatch(key)) and (match["stem"] or match["slot"] not in ("p", "m")):
            slot = _SIGNS.get(match["slot"], match["slot"])
            return LeptonName(match["stem"], slot, _MEANINGS[match["what"]])
    return None


class MissingColumnsError(DataError):
    """These names are not those of an event table, so another row or tree may be."""


class Names:
    """The columns of one table."""

    def __init__(self, names: Sequence[str], source: str) -> None:
        self.all, self.source = list(names), source
        self.by_key: dict[str, list[str]] = {}
        for name in names:
            self.by_key.setdefault(key_of(name), []).append(name)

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
