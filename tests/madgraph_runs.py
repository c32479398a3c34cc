"""Small LHE files with MadGraph's header. Their momenta are arbitrary, and fit for no fit."""

from pathlib import Path

import numpy as np

from memstat.api.drafts.writing import drafted

#: The values that version 3 writes into an untouched card for protons.
UNTOUCHED = {
    "run_tag": "tag_1",
    "nevents": 10000,
    "iseed": 21,
    "lpp1": 1,
    "lpp2": 1,
    "ebeam1": 6500.0,
    "ebeam2": 6500.0,
    "pdlabel": "nn23lo1",
    "lhaid": 230000,
    "fixed_ren_scale": False,
    "fixed_fac_scale": False,
    "scalefact": 1.0,
    "dynamical_scale_choice": -1,
    "time_of_flight": -1.0,
    "event_norm": "average",
    "SDE_strategy": 2,
    "custom_fcts": "",
    "bwcutoff": 15.0,
    "cut_decays": False,
    "dsqrt_shat": 0.0,
    "ptj": 20.0,
    "pta": 10.0,
    "ptl": 10.0,
    "ptlmax": -1.0,
    "pt_min_pdg": {},
    "etaj": 5.0,
    "etab": -1.0,
    "etaa": 2.5,
    "etal": 2.5,
    "mxx_only_part_antipart": {"default": False},
    "R0gamma": 0.4,
    "maxjetflavor": 4,
    "use_syst": True,
    "systematics_arguments": ["--mur=0.5,1,2", "--muf=0.5,1,2", "--pdf=errorset"],
    **dict.fromkeys(["scale", "dsqrt_q2fact1", "dsqrt_q2fact2"], 91.188),
    **dict.fromkeys(["drjj", "drll", "draa", "draj", "drjl", "dral"], 0.4),
    **dict.fromkeys(["ptb", "drbb", "drbj", "drab", "drbl", "mmll", "misset", "xptl"], 0.0),
}
OPTIONS = """set group_subprocesses Auto
set ignore_six_quark_processes False
set default_unset_couplings 99
set gauge unitary
set complex_mass_scheme False
set acknowledged_v3.1_syntax True --no_save
import model sm
define p = g u c d s u~ c~ d~ s~
define j = g u c d s u~ c~ d~ s~
define l+ = e+ mu+
define l- = e- mu-
define vl = ve vm vt
define vl~ = ve~ vm~ vt~
"""
_MASSES = {6: 173, 18: 500, 23: 91, 24: 80, 34: 1000, 1000022: 97}


def _rows(particles, rng, mother, rows):
    """A particle is an id, or a resonance's id followed by its products. Gives their momentum."""
    total = np.zeros(4)
    for particle in particles:
        pdg, *products = particle if isinstance(particle, tuple) else [particle]
        rows.append(row := [pdg, 1 + bool(products), mother, mother if mother > 1 else 2, 0, 0])
        mass, space = _MASSES.get(abs(pdg), 0), rng.normal(0, 100, 3)
        own = np.array([*space, np.sqrt(space @ space + mass**2)])
        own = _rows(products, rng, len(rows), rows) if products else own
        row += [*own, mass, 0, 9]
        total += own
    return total


def run_of(commands, *final_states, header="", **settings):
    """Its events take turns among the final states, and have the scale √ŝ."""
    rng, events = np.random.default_rng(1), []
    for particles in final_states * 40:
        rows = [[pdg, -1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9] for pdg in (2, -2)]
        scale = np.sqrt(_rows(particles, rng, 1, rows) ** 2 @ (-1, -1, -1, 1))
        lines = [[len(rows), 1, 1, scale, -1, -1], *rows]
        events += ["<event>", *(" ".join(map(str, line)) for line in lines), "</event>"]
    card = [f" {value}\t= {key} ! a = b" for key, value in (UNTOUCHED | settings).items()]
    text = [
        '<LesHouchesEvents version="3.0">\n<header>',
        f"<MG5ProcCard>\n<![CDATA[\n{OPTIONS}{commands}\noutput run -f\n]]>\n</MG5ProcCard>",
        "<MGRunCard>\n<![CDATA[\n{}\n]]>\n</MGRunCard>".format("\n".join(card)),
        header or "<slha>\nBLOCK MASS\n 6 173\n 34 1000\n 18 500\nDECAY 34 50\n</slha>",
        "</header>\n<init>\n2212 2212 6500 6500 0 0 247000 247000 3 1\n1 0 1 1\n</init>",
    ]
    Path("run.lhe").write_text("\n".join([*text, *events, "</LesHouchesEvents>\n"]))
    return Path("run.lhe")


def draft(commands, *final_states, model="ufo_sm", **settings):
    """The document, with its notes as one text."""
    document = drafted(run_of(commands, *final_states, **settings), model and str(model))[0]
    return document | {"notes": "\n".join(document.get("notes", ()))}
