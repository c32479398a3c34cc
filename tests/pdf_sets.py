"""PDF sets with error members, made from the bundled central one."""

import lzma

import numpy as np

from memstat.physics.pdf.sets import DEFAULT_SET, find_set


def written_set(folder, factors, info="Format: lhagrid1"):
    """Each member is the bundled one times a function of x and of the parton's PDG id."""
    bundled, _ = find_set(DEFAULT_SET)
    head, grid, _ = lzma.decompress(bundled.member_file(0).read_bytes()).decode().split("---")
    x, q, flavours, body = grid.strip().split("\n", 3)
    fractions, ids = np.array(x.split(), float), np.array(flavours.split(), int)
    values = np.array(body.split(), float).reshape(len(fractions), -1, len(ids))
    (folder / "t.info").write_text(f"NumMembers: {len(factors)}\n{info}\n")
    for member, factor in enumerate(factors):
        scaled = values * factor(fractions[:, None, None], ids)
        text = "\n".join([x, q, flavours, *map(str, scaled.ravel().tolist())])
        (folder / f"t_{member:04d}.dat").write_text(f"{head}---\n{text}\n---\n")
    return folder


def tilted_set(folder, tilts):
    return written_set(folder, [lambda x, _, t=t: (1 + x) ** (10 * t) for t in tilts])
