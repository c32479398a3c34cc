"""The bundled UFO model with additions, and the references that MadGraph made."""

import json
import shutil
import subprocess
import sys

from example_specs import SPECS

import memstat

BUNDLED = SPECS / "models" / "w_prime"
PAIR = "p p > wp+ wp- QED=2 NP=2, wp+ > mu+ n, wp- > mu- n~"
#: By name: the truth, σ in pb, and the diagrams of u ū or u d̄.
REFERENCES = {
    "interference": ({"mass": 800, "width": 40, "coupling": 0.15}, 0.3865, 2),
    "ww": ({"width": 2.0476}, 0.3046, 5),
    "wprime_pair": ({"mass": 600, "m_nu": 300, "width": 20}, 6.347e-6, 3),
    "selectron": ({"mass": 300, "m_nu": 160, "width": 3}, 8.628e-5, 2),
    "chargino": ({"mass": 400, "m_nu": 250, "width": 8}, 4.133e-5, 3),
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


def make_reference_model(shared, folder):
    """`wprime`, for MEMSTAT_UFO_PATH."""
    home = shared / "data" / "ufo"
    command = [sys.executable, home / "extend_sm.py", home / "wprime.additions", folder / "wprime"]
    subprocess.run(command, check=True)
    return str(folder)
