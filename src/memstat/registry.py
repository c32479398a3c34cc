"""Every built-in process, observable and file format, one line each. The schema's lists follow.

Code is named here and imported on first use, so that validating a spec loads none of it.
"""

from importlib import import_module
from typing import Any, Literal, NamedTuple, TypeAlias

Topology: TypeAlias = Literal["single", "pair"]
#: What a variable, a cut or a key of the detector asks of a final state.
Need: TypeAlias = Literal[
    "a lepton", "two leptons", "a jet", "a b jet", "a lepton and a b jet", "a photon",
    "one object or one lepton", "two objects or two leptons", "several objects",
]  # fmt: skip

#: The values that every process has but a UFO's, and the other keys of each topology.
COMMON_KEYS = ("parent_mass", "invisible_mass", "width", "g_q", "g_l")
PRODUCTION_KEYS = {"single": ("charge", "partons"), "pair": ("quarks",)}
UFO = "ufo"
ENTRY_POINT_GROUP = "memstat.processes"


class ProcessKeys(NamedTuple):
    """The `ProcessType` is `PROCESS` in the module of `physics.processes` that has its name."""

    topology: Topology
    own: tuple[str, ...] = ()

    @property
    def allowed(self) -> list[str]:
        shared = "name", "type", "description", "bwcutoff", *COMMON_KEYS
        return [*shared, *PRODUCTION_KEYS[self.topology], *self.own]


class Variable(NamedTuple):
    #: Below `memstat.events`. It takes the observable and the events.
    function: str
    label: str
    #: None if it suits any final state.
    needs: Need | None = None
    #: The keys of an observable that apply to it.
    options: tuple[str, ...] = ()
    #: Whether it has a Jacobian peak or an endpoint.
    peaked: bool = False


PROCESSES = {
    "single_vector": ProcessKeys("single", ("cos_sq_phi_rel", "phi_q", "phi_l")),
    "pair_vector": ProcessKeys("pair", ("phi_l",)),
    "single_scalar": ProcessKeys("single"),
    "pair_scalar": ProcessKeys("pair"),
}
#: Those that `register_process` added.
REGISTERED_KEYS: dict[str, ProcessKeys] = {}

_ONE: Need = "one object or one lepton"
_TWO: Need = "two objects or two leptons"
VARIABLES = {
    "P_lT": Variable("variables.lepton_pt", "lepton pT [GeV]", "a lepton", ("lepton",), True),
    "P_lz": Variable("variables.lepton_pz", "lepton pz [GeV]", "a lepton", ("lepton",)),
    "eta_l": Variable("variables.lepton_eta", "lepton η", "a lepton", ("lepton",)),
    "M_T": Variable("variables.m_t", "M_T [GeV]", _ONE, ("test_mass",), True),
    "M_T2": Variable("variables.m_t2", "M_T2 [GeV]", _TWO, ("test_mass",), True),
    "M_CT": Variable("variables.m_ct", "M_CT [GeV]", _TWO, (), True),
    "m_ll": Variable("variables.m_ll", "dilepton mass [GeV]", "two leptons"),
    "P_lz_max": Variable("variables.larger_pz", "larger lepton |pz| [GeV]", "two leptons"),
    "P_lz_min": Variable("variables.smaller_pz", "signed smaller lepton |pz| [GeV]", "two leptons"),
    "m_lb": Variable("variables.m_lb", "lepton-b mass [GeV]", "a lepton and a b jet", (), True),
    "met": Variable("variables.met", "missing pT [GeV]"),
    "P_jT": Variable("variables.jet_pt", "hardest jet's pT [GeV]", "a jet"),
    "P_photonT": Variable("variables.photon_pt", "hardest photon's pT [GeV]", "a photon"),
}

#: Below `memstat.io.readers`. Each takes a path and a request, and yields batches.
READERS = {
    "lhe": "lhe.read",
    "root": "root.read",
    "lhco": "lhco.read",
    "hepmc": "hepmc.read",
    "parquet": "parquet.read",
    "numpy": "numpy_files.read",
    "text": "text.read",
}


def imported(package: str, path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"memstat.{package}.{module}"), name)
