"""Parton-level events with a bias whose size is known, so that calibrations are quick."""

import copy

from real_events import without_data

import memstat

#: The Jacobian peak and its width scale with the measured pT.
SCALE = 1.03
TRUE = {"two_mu": 750.0, "gamma": 62.5}
POINTS = [
    {"two_mu": two_mu, "gamma": gamma}
    for two_mu, gamma in ((720, 45), (780, 45), (720, 85), (780, 85), (750, 65))
]


def plain_spec(**channel):
    spec = without_data(**channel)
    spec["parameters"][0] |= {"init": 500, "fixed": True}
    spec["parameters"][3] |= {"init": 0.5, "fixed": True}
    return spec


def write_events(path, at, events, seed, *, detector=None, truth=False, **channel):
    spec = plain_spec(detector=detector or {"lepton_pt_scale": SCALE}, **channel)
    for parameter in spec["parameters"][1:3]:
        parameter |= {"init": at[parameter["name"]], "fixed": True}
    memstat.simulate(spec, events=events, seed=seed, truth=truth).write(path)


def entries(points=POINTS, stem="point", **keys):
    return [{"at": dict(at), "path": f"{stem}_{k}.csv"} | keys for k, at in enumerate(points)]


def spec_of(**channel):
    return plain_spec(**{"data": {"path": "data.csv"}, "simulation": entries()} | channel)


def calibrate(spec, folder, **options):
    return memstat.calibrate(memstat.load(spec, base=folder, **options))


def edited(spec, change):
    spec = copy.deepcopy(dict(spec))
    change(spec)
    return spec
