"""What an LHE file says about the run that made it: MadGraph's cards, and its first events."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from memstat.errors import DataError
from memstat.io.readers.lhe import rows_of
from memstat.io.readers.lhe_blocks import Scanner
from memstat.io.readers.numbers import number_rows, to_number
from memstat.physics.ufo.cards import head_of, section
from memstat.support.types import Floats

#: The columns of a particle's row.
PDG, STATUS, MOTHER, MASS, HELICITY = 0, 1, 2, 10, 12
COLOURS, MOMENTUM = slice(4, 6), slice(6, 10)
_EVENTS = 5000


class CardLine(NamedTuple):
    """A process or a decay."""

    text: str
    #: The `define` commands before it, in order: the name and the members.
    definitions: tuple[tuple[str, str], ...]


@dataclass
class Commands:
    """A process card, or MadSpin's."""

    #: With its restriction.
    model: str = ""
    lines: list[CardLine] = field(default_factory=list)
    definitions: list[tuple[str, str]] = field(default_factory=list)
    #: What `set` gave, by keys in lower case.
    options: dict[str, str] = field(default_factory=dict)
    #: Any other command, and the flags of a process.
    others: list[str] = field(default_factory=list)

    def number(self, key: str) -> float:
        return to_number(self.options.get(key, "")) or 0.0


@dataclass(frozen=True)
class MadGraphRun:
    """Without a header, the cards are empty."""

    path: Path
    #: The first row of <init>.
    init: Floats
    #: The scale of each event, and its particles' rows.
    scales: list[float]
    events: list[Floats]
    #: The run card, with its keys in lower case.
    settings: Mapping[str, str]
    commands: Commands
    madspin: Commands
    param_card: str
    #: MadGraph's, or nothing.
    version: tuple[int, ...]

    def number(self, key: str, default: float) -> float:
        """At NLO a key may hold a list, whose first entry is the nominal one."""
        found = to_number(re.split(r"[\s,]", self.settings.get(key, "").strip("[ ]"))[0])
        return default if found is None else found

    @property
    def has_loops(self) -> bool:
        return any("[" in line.text for line in self.commands.lines)

    def is_set(self, key: str) -> bool:
        return self.settings.get(key, "").lower().strip(".") in ("t", "true")


def read_run(path: Path) -> MadGraphRun:
    header = head_of(path)
    init, scales, events = None, [], list[Floats]()
    for tag, line, _, content in Scanner(path):
        where = f"{path}, line {line}"
        if tag == "init" and init is None:
            init = number_rows([rows_of(content, 9, where)[0]], 10, where)[0]
        elif tag == "event":
            head, rows = rows_of(content, 0, where)
            scales.append(float(number_rows([head], 6, where)[0, 3]))
            events.append(number_rows(rows, 13, where))
            if len(events) == _EVENTS:
                break
    if init is None or not events:
        raise DataError(f"{path} holds no events")
    if not all(len(rows) for rows in events):
        raise DataError(f"{path} has an event without particles")
    card, commands, madspin, slha, version = (
        section(header, tag) or ""
        for tag in ("MGRunCard", "MG5ProcCard", "MadSpin", "slha", "MGVersion")
    )
    entries = re.findall(r"(?m)^(.*)=\s*?(\w+)\s*?$", re.sub(r"[#!].*", "", card))
    settings = {key.lower(): value.strip().strip("'\"") for value, key in entries}
    process_card = _commands(commands, Commands())
    decays = _commands(madspin, Commands(definitions=list(process_card.definitions)))
    numbers = tuple(map(int, re.findall(r"\d{1,9}", re.sub(r"#.*", "", version))))
    return MadGraphRun(path, init, scales, events, settings, process_card, decays, slha, numbers)


def _commands(card: str, found: Commands) -> Commands:
    """The answers to `launch` are left out: the other cards show what came of them."""
    is_launched = False
    for line in re.split(r"[;\n]", re.sub(r"#.*", "", card.replace("\\\n", ""))):
        flags = re.findall(r"(?<!\S)--?[a-zA-Z]\S*", line)
        match [word for word in line.split() if word not in flags]:
            case ["import", "model" | "model_v4", name, *_] | ["import", name]:
                found.model = name.strip("'\"")
            case ["define", *words] if given := re.match(r"([^\s=]+)\s*=?(.*)", " ".join(words)):
                found.definitions.append((given[1], given[2].strip()))
            case [("generate" | "decay") as verb, *words] | ["add", "process" as verb, *words]:
                if verb == "generate":
                    found.lines, is_launched = [], False
                found.lines.append(CardLine(" ".join(words), tuple(found.definitions)))
                found.others += flags
            case ["launch", *_]:
                is_launched = True
            case ["set", *words] if words and not is_launched:
                key, _, value = " ".join(words).replace("=", " ").partition(" ")
                found.options[key.lower()] = value.strip()
            case words if words and not is_launched:
                found.others.append(" ".join(words))
    return found
