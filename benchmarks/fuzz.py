"""Damages valid files at random. A reader must give the right events, or a clear refusal.

Each file has rows of known numbers. Whatever is read from a damaged one must be those rows, but for
the few that the damage touched: a changed digit is a valid other number.
"""

import gzip
import random
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from common import Row, print_table

from memstat.errors import MemstatError
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.physics.pdf.sets import load_pdf
from memstat.support.types import Floats

COUNT = 12
ROWS = np.random.default_rng(0).uniform((30, -2, -3), (400, 2, 3), (COUNT, 3)).round(3).tolist()
TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#,-.0159:;<>DEe|\xa0\xff'),
    *b"nan inf 1e999 -0 --- <event> </event> <init> <!-- --> \xef\xbb\xbf".split(),
    b"9" * 20,
]


def lhe() -> str:
    events = "".join(
        f"<event>\n2 1 2.0 90 0.007 0.1\n-11 1 0 0 0 0 {x} {y} {z} 500 0 0 9\n"
        f"18 1 0 0 0 0 {-x} {-y} 1 900 5 0 9\n</event>\n"
        for x, y, z in ROWS
    )
    init = "<init>\n2212 2212 6500 6500 0 0 0 0 -4 1\n2.0 0.1 2.0 1\n</init>\n"
    return f"<LesHouchesEvents>\n{init}{events}</LesHouchesEvents>\n"


def lhco() -> str:
    return "".join(
        f"0 {k} 1\n1 2 {eta} {phi} {pt} 0 1 0 0 0 0\n2 6 0 1.5 {pt} 0 0 0 0 0 0\n"
        for k, (pt, eta, phi) in enumerate(ROWS)
    )


def text() -> str:
    return "pt,eta,phi,note\n" + "".join(f'{pt},{eta},{phi},"a, b"\n' for pt, eta, phi in ROWS)


def grid() -> str:
    rows = "".join(f"{' '.join(map(str, row))}\n" for row in ROWS)
    return f"Format: lhagrid1\n---\n0.001 0.01 0.1 1\n10 100 1000\n1 2 21\n{rows}---\n"


def events_in(path: Path) -> Floats:
    return read_events([path], ReadRequest()).events.leptons[:, 0]


def events_by_kernel(path: Path) -> Floats:
    with patch.multiple("memstat.io.readers.lhe", _BEFORE_KERNEL=0, _AFTER_FAILURE=0):
        return events_in(path)


def values_in(path: Path) -> Floats:
    path.with_name("toy.info").write_text("Format: lhagrid1\n")
    pdf = load_pdf(str(path))
    pdf.xf(2, np.array([1e-5, 0.05]), np.array([3.0, 1e4]))
    return np.concatenate([part.values.T.reshape(-1, len(part.flavours)) for part in pdf.subgrids])


READERS: dict[str, tuple[Callable[[], str], Callable[[Path], Floats]]] = {
    "lhe": (lhe, events_in),
    "lhe_kernel": (lhe, events_by_kernel),
    "lhco": (lhco, events_in),
    "text": (text, events_in),
    "pdf": (grid, values_in),
}


def damaged(content: bytes, rng: random.Random) -> tuple[bytes, int]:
    """And how many lines the damage may have changed."""
    touched = 0
    for _ in range(rng.choice((1, 1, 2, 3))):
        start = rng.randrange(len(content) + 1)
        stop = start + rng.choice((0, 0, 1, 1, 2, 8, 40, len(content) * (rng.random() < 0.3)))
        source = rng.randrange(len(content) + 1)
        new = rng.choice(
            (b"", rng.choice(TOKENS), rng.choice(TOKENS), content[source : source + 30])
        )
        touched += 2 + content[start:stop].count(b"\n") + new.count(b"\n")
        content = content[:start] + new + content[stop:]
    return content, touched


def fuzzed(name: str, seconds: float, seed: int, path: Path) -> Row:
    make, read = READERS[name]
    path.write_bytes(whole := make().encode())
    right, rng, outcomes = {tuple(row) for row in read(path)}, random.Random(seed), Counter[str]()
    end = time.process_time() + seconds
    while time.process_time() < end:
        content, touched = damaged(whole, rng)
        path.write_bytes(
            gzip.compress(content) if name != "pdf" and rng.random() < 0.1 else content
        )
        try:
            found = read(path)
            kept = {tuple(row) for row in found} & right
            sound = np.isfinite(found).all() and max(COUNT, len(found)) - len(kept) <= touched
            outcome, detail = "read" if sound else "wrong", str(found)
        except MemstatError as error:
            outcome, detail = "refused" if path.name in str(error) else "wrong", str(error)
        except Exception:
            outcome, detail = "crashed", traceback.format_exc()
        outcomes[outcome] += 1
        if outcome in ("wrong", "crashed") and outcomes[outcome] <= 3:
            click.echo(f"{name}, {outcome}: {content!r}\n{detail}", err=True)
    return {"reader": name} | {
        key: outcomes[key] for key in ("read", "refused", "wrong", "crashed")
    }


@click.command()
@click.argument("readers", nargs=-1, type=click.Choice(list(READERS)))
@click.option("--seconds", default=120.0, show_default=True, help="For each reader.")
@click.option("--seed", default=0, show_default=True)
def main(readers: tuple[str, ...], seconds: float, seed: int) -> None:
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "toy_0000.dat"
        print_table(fuzzed(name, seconds, seed, path) for name in readers or READERS)


if __name__ == "__main__":
    main()
