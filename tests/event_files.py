"""Small event files for the readers' tests, written without memstat's own writers."""

import numpy as np
import pytest

from memstat.errors import DataError
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest

#: px, py, pz of three leptons.
MOMENTA = np.array([[30.5, -40.25, 12.5], [-1250.5, 80.75, -300.125], [7.5, 24.25, 0.5]])
INIT = "<init>\n2212 2212 6.5e3 6.5e3 0 0 247000 247000 -4 1\n{sigma} 0.01 2.0 1\n</init>\n"


def read(*paths, **options):
    return read_events(paths, ReadRequest(**options))


def refused(pattern, *paths, **options):
    """Check that reading fails with this cause, and names the file."""
    with pytest.raises(DataError, match=pattern) as caught:
        read(*paths, **options)
    assert any(path.name in str(caught.value) for path in paths)


def noted(dataset, text):
    return any(text in note for note in dataset.notes)


def trees(path, **named):
    """A ROOT file with a TTree for each table."""
    import awkward as ak
    import uproot

    with uproot.recreate(path) as file:
        for name, columns in named.items():
            arrays = {key: ak.Array(column) for key, column in columns.items()}
            file.mktree(name, {key: array.type.content for key, array in arrays.items()})
            file[name].extend(arrays)
    return path


def assert_momenta(dataset, expected=MOMENTA):
    np.testing.assert_allclose(dataset.events.leptons[:, 0], expected, rtol=1e-12, atol=1e-12)


def polar(momenta):
    px, py, pz = np.transpose(momenta)
    return np.hypot(px, py), np.arcsinh(pz / np.hypot(px, py)), np.arctan2(py, px)


def particle(pdg, px, py, pz, status=1):
    energy = np.linalg.norm([px, py, pz])
    return f"{pdg} {status} 0 0 0 0 {px:.10E} {py:.10E} {pz:.10E} {energy:.10E} 0. 0. 9.\n"


def lhe_event(rows, weight=2.0):
    return f"<event>\n{len(rows)} 1 {weight} 100. 0.0078 0.118\n{''.join(rows)}</event>\n"


def decay(px, py, pz, lepton=-11, invisible=18):
    incoming = [particle(2, 0, 0, 900, -1), particle(-1, 0, 0, -900, -1)]
    return [*incoming, particle(lepton, px, py, pz), particle(invisible, -px, -py, 5)]


def lhe(events=None, weights=(2.0, 2.0, 2.0), sigma=2.0):
    if events is None:
        events = [lhe_event(decay(*MOMENTA[i % 3]), w) for i, w in enumerate(weights)]
    head = '<LesHouchesEvents version="3.0">\n<header>\n</header>\n' + INIT.format(sigma=sigma)
    return head + "".join(events) + "</LesHouchesEvents>\n"
