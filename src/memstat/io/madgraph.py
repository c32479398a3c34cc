"""What an LHE file says about the run that made it: MadGraph's cards, and its first events."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from memstat.errors import DataError
from memstat.io.readers.lhe import rows_of
from memstat.io.readers.lhe_blocks import Scanner
from memstat.io.readers.numbers import number_rows, to_number
from memstat.physics.ufo.cards import head_of, section
from memstat.support.types import Floats

#: The columns of a particle's row.
PDG, STATUS, COLOURS, MOMENTUM, MASS, HELICITY = 0, 1, slice(4, 6), slice(6, 10), 10, 12
_EVENTS = 5000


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
    model: str
    processes: list[str]
    #: Those that the processes use, spelled out.
    multiparticles: Mapping[str, str]
    param_card: str

    def number(self, key: str, default: float) -> float:
        found = to_number(self.settings.get(key, ""))
        return default if found is None else found

    def is_set(self, key: str) -> bool:
        return self.settings.get(key, "").lower().strip(".") in ("t", "true")


def read_run(path: Path) -> MadGraphRun:
    header = head_of(path)
    init, scales, events = None, [], list[Floats]()
    for tag, line, _, content in Scanner(path):
        where = f"{path}, line {line}"
        if tag == "init" and init is None:
            init = _numbers([rows_of(content, 9, where)[0]], 10, where)[0]
        elif tag == "event":
            head, rows = rows_of(content, 0, where)
            scales.append(float(_numbers([head], 6, where)[0, 3]))
            events.append(_numbers(rows, 13, where))
            if len(events) == _EVENTS:
                break
    if init is None or not events:
        raise DataError(f"{path} holds no events")
    entries = re.findall(
        r"^\s*([^#!=\n]+?)\s*=\s*(\w+)", section(header, "MGRunCard") or "", re.MULTILINE
    )
    settings = {key.lower(): value.strip("'\"") for value, key in entries}
    commands = _commands(section(header, "MG5ProcCard") or "")
    return MadGraphRun(
        path, init, scales, events, settings, *commands, section(header, "slha") or ""
    )


def _numbers(rows: Sequence[str], width: int, where: str) -> Floats:
    return number_rows(rows, width, lambda _: where)


def _commands(card: str) -> tuple[str, list[str], dict[str, str]]:
    """The model, the processes and the multiparticles, as they stood at the last process."""
    model, processes, defined, used = "", list[str](), dict[str, str](), dict[str, str]()
    for line in re.split(r"[;\n]", re.sub(r"#.*", "", card.replace("\\\n", ""))):
        if found := re.match(r"\s*import\s+model\s+(\S+)", line):
            model = found[1]
        elif found := re.match(r"\s*define\s+([^\s=]+)\s*=?(.*)", line):
            kept, dropped = (
                " ".join(defined.get(word, word) for word in part.lower().split()).split()
                for part in found[2].partition("/")[::2]
            )
            defined[found[1].lower()] = " ".join(word for word in kept if word not in dropped)
        elif found := re.match(r"\s*(generate|add\s+process)\s+(.*?)\s*(--\w.*)?$", line):
            processes = [*(processes if found[1] != "generate" else ()), found[2]]
            words = re.split(r"[\s,>/$|()]+", " ".join(processes).lower())
            used = {name: members for name, members in defined.items() if name in words}
    return model, processes, used
