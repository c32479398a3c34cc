"""Spec documents for the tests of the spec layer, and a short way to edit them."""

import copy

DELETE = object()

SIMPLE = {
    "version": "1.0.0",
    "collider": {"sqrt_s": 13000},
    "parameters": [
        {"name": "m_nu", "init": 400, "bounds": [0, 1500]},
        {"name": "m_w", "expression": "m_nu + gap"},
        {"name": "gap", "init": 500, "fixed": True},
    ],
    "processes": [
        {
            "name": "w_plus",
            "type": "single_vector",
            "charge": 1,
            "parent_mass": "m_w",
            "invisible_mass": "m_nu",
            "width": 50,
        }
    ],
    "observables": [
        {"name": "pt", "variable": "P_lT", "bins": {"count": 2, "range": [0, 500]}},
        {"name": "pz", "variable": "P_lz", "bins": [-900, 0, 100, 900], "flow": False},
    ],
    "channels": [
        {
            "name": "plus",
            "method": "mem",
            "observables": ["pt"],
            "samples": [{"name": "signal", "process": "w_plus"}],
            "data": {"path": "events.csv", "max_events": 100},
        }
    ],
    "measurement": {"poi": ["m_nu"]},
}


def edited(changes, document=SIMPLE):
    """A copy in which each dotted path has a new value. An index just past a list's end appends."""
    document = copy.deepcopy(document)
    for path, value in changes.items():
        *steps, last = [int(step) if step.isdigit() else step for step in path.split(".")]
        parent = document
        for step in steps:
            parent = parent[step] if isinstance(step, int) else parent.setdefault(step, {})
        if value is DELETE:
            del parent[last]
        elif isinstance(parent, list):
            parent[last : last + 1] = [copy.deepcopy(value)]
        else:
            parent[last] = copy.deepcopy(value)
    return document


PAIR = {"name": "pair", "type": "pair_vector", "parent_mass": 900, "invisible_mass": 0, "width": 9}

#: Nearly every key of the format.
FULL = edited(
    {
        "$schema": "spec.json",
        "collider.beams": ["p", "pbar"],
        "collider.pdf": "CT10/3",
        "collider.scale": 91,
        "collider.scale_factor": 2,
        "parameters.3": {
            "name": "res",
            "init": 0.05,
            "bounds": [0, 1],
            "constraint": {"mean": 0.05, "sigma": 0.01},
            "label": "résolution",
        },
        "processes.0.partons": [["dbar", "u", 0.97], ["c", "sbar"]],
        "processes.0.cos_sq_phi_rel": 0.5,
        "processes.1": {**PAIR, "quarks": ["u"], "phi_l": 30},
        "observables.2": {"name": "mt2", "variable": "M_T2", "bins": [0, 9], "test_mass": 5},
        "observables.3": {"name": "eta", "variable": "eta_l", "bins": [0, 9], "lepton": "negative"},
        "channels.0.samples.1": {
            "name": "fakes",
            "events": {"path": ["a.lhe", "b*.lhe"], "bandwidth": 2, "invisible_ids": [12]},
            "cross_section": "0.1 * mu",
            "modifiers": [{"name": "lumi", "type": "lumi", "data": None}],
        },
        "channels.0.luminosity": 139,
        "channels.0.lumi_uncertainty": 0.017,
        "channels.0.integration": {"points": 64},
        "channels.0.cuts": {"lepton_pt": [150, None], "lepton_abs_eta": [None, 2.5]},
        "channels.0.data.select": "pt > 25",
        "channels.0.data.columns": {"lepton_pt": "pt", "description": "from the ntuple"},
        "channels.0.detector": {
            "lepton_pt_resolution": {"constant": "res", "tail_fraction": 0.1, "tail_factor": 3},
            "lepton_pt_scale": 1.01,
            "efficiency": {
                "lepton_pt": [0, 200, None],
                "lepton_abs_eta": [0, 1, 2, 3],
                "values": [[0.1, 0.2, 0.3], [0.4, 0.5, "1 - res"]],
            },
            "recoil": True,
            "recoil_spectrum": {"edges": [0, 10, 50], "weights": [3, 1]},
        },
        "channels.1": {
            "name": "binned",
            "method": "template",
            "charge": -1,
            "observables": ["pt", "pz"],
            "samples": [
                {
                    "name": "simulated",
                    "anchors": [
                        {"at": {"m_nu": 0}, "path": "a.root", "histogram": "h"},
                        {"at": {"m_nu": 500}, "path": "b.root", "tree": "t", "units": "MeV"},
                        {"at": {"m_nu": 900}, "counts": [1] * 6, "errors": [0.5] * 6},
                    ],
                    "stat_uncertainty": False,
                },
                {
                    "name": "top",
                    "data": [[1, 2, 3], [4, 5, 6]],
                    "modifiers": [
                        {"name": "mu", "type": "normfactor", "data": None},
                        {"name": "JES", "type": "normsys", "data": {"hi": 1.1, "lo": 0.9}},
                        {
                            "name": "JES",
                            "type": "histosys",
                            "data": {"hi_data": [2] * 6, "lo_data": [1] * 6},
                        },
                        {"name": "stat", "type": "staterror", "data": [0.1] * 6},
                        {"name": "shape", "type": "shapesys", "data": [0.1] * 6},
                        {"name": "free", "type": "shapefactor", "data": None},
                    ],
                },
            ],
            "data": {"counts": [6, 5, 4, 3, 2, 1]},
        },
        "channels.2": {
            "name": "dilepton",
            "method": "template",
            "observables": ["mt2", "eta"],
            "samples": [{"name": "signal", "process": "pair", "yield": "10 * mu"}],
            "data": {"simulate": {"seed": 3, "at": {"mu": 2}}},
        },
        "measurement.poi": ["m_w", "JES", "stat[0]"],
        "theory": {"pdf_members": True, "pdf_sets": ["sets/mine"], "scale_factors": [0.5, 2]},
    }
)
