"""The text of LHAPDF6 files: a set's keys, and a member's grid in the format lhagrid1.

Anything that cannot be read is a ValueError.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

import numpy as np

from memstat.physics.constants import GLUON
from memstat.physics.pdf.member import EXTRAPOLATORS, FLOORS, INTERPOLATORS, Rules, Subgrid

_KEY = re.compile(r"""^([ \t]*)["']?(\w+)["']?[ \t]*:[ \t]*(\[[^\]]*\]|.*)""", re.MULTILINE)
_TRUTHS = {"false": "0", "no": "0", "true": "1", "yes": "1"}


def parse_keys(text: str) -> dict[str, str]:
    """Published sets are often not quite YAML. An indented key may be part of a description."""
    entries = sorted(_KEY.findall(re.sub(r"(^|\s)#.*", r"\1", text)), key=lambda e: -len(e[0]))
    keys = {key: value.strip().strip("'\"") for _, key, value in entries}
    if (layout := keys.get("Format", "lhagrid1")) != "lhagrid1":
        raise ValueError(f"its Format is {layout}, and only lhagrid1 is read")
    if (particle := keys.get("Particle", "2212")) != "2212":
        raise ValueError(f"it describes particle {particle}, not the proton")
    return keys


def rules_of(keys: Mapping[str, str]) -> Rules:
    def choice(key: str, known: Collection[str]) -> str:
        """The first of `known` is the default."""
        word = keys.get(key, next(iter(known))).lower()
        if (word := _TRUTHS.get(word, word)) not in known:
            raise ValueError(f"its {key} is {keys[key]!r}; known are {', '.join(known)}")
        return word

    listed = re.findall(r"-?\d+", keys.get("Flavors", ""))
    return Rules(
        choice("Interpolator", INTERPOLATORS),
        choice("Extrapolator", EXTRAPOLATORS),
        FLOORS[choice("ForcePositive", FLOORS)],
        tuple(int(word) or GLUON for word in listed) or None,
    )


def parse_member(text: str) -> tuple[dict[str, str], tuple[Subgrid, ...]]:
    """The member's own keys, which overrule the set's, and its grid."""
    head, *blocks = re.split(r"\n[ \t]*---[ \t]*(?:#.*)?(?=\n|$)", "\n" + text)
    blocks = [re.sub(r"#.*", "", block) if "#" in block else block for block in blocks]
    if len(blocks) < 2 or blocks.pop().strip():
        raise ValueError("it does not end with '---', so it may be cut off")
    subgrids = tuple(subgrid for block in blocks for subgrid in _subgrids(block))
    if any(above.log_q2[0] < below.log_q2[-1] - 1e-4 for below, above in pairwise(subgrids)):
        raise ValueError("its subgrids overlap, or are not in the order of Q")
    return parse_keys(head), subgrids


def _subgrids(block: str) -> Iterator[Subgrid]:
    """A knot in Q that stands twice is a threshold, and begins a subgrid of its own."""
    *head, body = re.split(r"\s*\n\s*", block.strip(), maxsplit=3)
    if len(head) < 3:
        raise ValueError("a subgrid lacks its knots or flavours")
    x, q, values = (np.array(text.split(), dtype=float) for text in (head[0], head[1], body))
    flavours = tuple(int(word) or GLUON for word in head[2].split())
    if values.size != (expected := x.size * q.size * len(flavours)):
        raise ValueError(f"a subgrid holds {values.size} values instead of {expected}")
    if len({len(row.split()) for row in body.split("\n")} - {0}) > 1:
        raise ValueError("the rows of a subgrid differ in length")
    if len(set(flavours)) < len(flavours):
        raise ValueError("a subgrid lists a flavour twice")
    if not all((np.abs(numbers) < 1e30).all() for numbers in (x, q, values)):
        raise ValueError("a subgrid holds a value that is not finite, or absurdly large")
    by_flavour = values.reshape(x.size, q.size, -1).T
    for rows in np.split(np.arange(q.size), np.flatnonzero(np.diff(q) == 0) + 1):
        if not all(
            len(k) > 1 and k.min() > 0 and np.diff(np.log(k)).min() > 0 for k in (x, q[rows])
        ):
            raise ValueError("the knots of a subgrid do not increase")
        own = np.ascontiguousarray(by_flavour[:, rows])
        yield Subgrid(np.log(x), 2 * np.log(q[rows]), flavours, own)
