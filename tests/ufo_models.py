"""The bundled UFO model with additions, and the references that MadGraph made."""

import json
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

from example_specs import SPECS

import memstat

BUNDLED = SPECS / "models" / "w_prime"
TABLES = Path(__file__).parent / "data" / "ufo"
PAIR = "p p > wp+ wp- QED=2 NP=2, wp+ > mu+ n, wp- > mu- n~"
#: By name: the truth, σ in pb, and the diagrams of u ū or u d̄.
REFERENCES = {
    "interference": ({"mass": 800, "width": 40, "coupling": 0.15}, 0.3865, 2),
    "ww": ({"width": 2.0476}, 0.3046, 5),
    "wprime_pair": ({"mass": 600, "m_nu": 300, "width": 20}, 6.347e-6, 3),
    "selectron": ({"mass": 300, "m_nu": 160, "width": 3}, 8.628e-5, 2),
    "chargino": ({"mass": 400, "m_nu": 250, "width": 8}, 4.133e-5, 3),
}
#: By name: the model, the process, and the least pT of a central lepton in MadGraph's run.
RUNS = {
    "interference": ("wprime", "p p > mu+ vm QED=2 NP=2", 150),
    "ww": ("ufo_sm-full", "p p > w+ w- / h, w+ > e+ ve, w- > mu- vm~", 25),
    "wprime_pair": ("wprime", "p p > wp+ wp- QED=2 NP=2, wp+ > e+ n, wp- > mu- n~", None),
    "selectron": ("ufo_mssm", "p p > er+ er- / h1 h2 h3, er+ > e+ n1, er- > e- n1", None),
    "chargino": ("ufo_mssm", "p p > x1+ x1- / h1 h2 h3, x1+ > e+ sve, x1- > mu- svm~", None),
}


def extended(folder, **additions):
    """A copy of the bundled model, with text added to the files of these names."""
    shutil.copytree(BUNDLED, folder := folder / "model", dirs_exist_ok=True)
    for name, text in additions.items():
        with (folder / f"{name}.py").open("a", encoding="utf-8") as file:
            file.write(text + "\n")
    return folder


def external(name, value, code):
    return f'{name} = Parameter("{name}", "external", "real", {value}, "", "MORE", [{code}])\n'


def particle(variable, name, pdg, spin, charge, mass, width="ZERO", more=""):
    """With its antiparticle `variable`_bar, if it is charged."""
    anti = name.replace("+", "-")
    numbers = f"{spin}, 1, Param.{mass}, Param.{width}, '', '', {charge}{more}"
    own = f"{variable} = Particle({pdg}, '{name}', '{anti}', {numbers})\n"
    return own + f"{variable}_bar = {variable}.anti()\n" * bool(charge)


def vertex(particles, lorentz, coupling):
    names = particles.split()
    quarks = [k for k, name in enumerate(names, 1) if name.removesuffix("bar") in ("u", "d")]
    colour = "Identity({},{})".format(*quarks) if quarks else "1"
    listed = ", ".join(f"P.{name}" for name in names)
    return f"Vertex('V', [{listed}], ['{colour}'], [L.{lorentz}], {{(0, 0): C.{coupling}}})\n"


def ufo_spec(process="p p > mu+ n", model=BUNDLED, channel=None, **settings):
    entry = {"name": "w", "type": "ufo", "model": str(model), "process": process, "set": settings}
    samples = [{"name": "signal", "process": "w"}]
    return {
        "version": "1.1.0",
        "collider": {"sqrt_s": 13000},
        "processes": [entry],
        "channels": [{"name": "plus", "method": "mem", "samples": samples} | (channel or {})],
    }


def cross_section(spec):
    (channel,) = memstat.inspect(spec)["channels"].values()
    return channel["samples"]["signal"]["cross_section"]


def reference_spec(shared, name):
    text = (shared / "specs" / f"ufo_{name}.json").read_text()
    return json.loads(text.replace('"../', f'"{shared.as_posix()}/'))


def at_the_card(name):
    """Needs `make_reference_model`, but no data from outside."""
    model, process, pt = RUNS[name]
    cuts = {"cuts": {"lepton_pt": [pt, None], "lepton_abs_eta": [0, 2.5]}} if pt else None
    spec = ufo_spec(process.replace("p p", "q q"), model, cuts)
    card = str(TABLES / f"{name}.param_card.dat")
    spec["processes"][0] |= {"param_card": card, "define": {"q": "u d s c u~ d~ s~ c~"}}
    return spec


def make_reference_model(folder, additions=TABLES / "wprime.additions"):
    """The Standard Model with the sections of that file, for MEMSTAT_UFO_PATH."""
    (home := folder / additions.stem).mkdir()
    for source in Path(find_spec("ufo_sm").origin).parent.glob("*.py"):
        shutil.copy(source, home)
    for name, text in re.findall(r"(?ms)^## (\S+)$(.*?)(?=^## |\Z)", additions.read_text()):
        with (home / name).open("a", encoding="utf-8") as file:
            file.write(text)
    return str(folder)
