"""A checked spec as frozen objects. Defaults are filled in, and every value is an `Expression`.

Energies are in GeV, angles in degrees, cross sections in pb and luminosity in fb⁻¹. Bin contents
are flat tuples in which the last axis runs fastest; `Channel.flow_in_counts` says what they cover.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from memstat.physics.final_state import FinalState
from memstat.spec.expression import Expression, Selection
from memstat.spec.paths import PathPattern

if TYPE_CHECKING:
    from memstat.physics.ufo.process import UfoProcess

Range: TypeAlias = tuple[float, float]

OPEN: Range = (0.0, math.inf)
ZERO, ONE = Expression(0), Expression(1)


@dataclass(frozen=True)
class ColliderSpec:
    sqrt_s: float
    beams: tuple[str, str] = ("p", "p")
    pdf: str | None = None
    """`name`, `name/member` or an absolute path; None for the bundled set."""
    scale: float | None = None
    """A fixed factorisation scale; None for √ŝ."""
    scale_factor: float = 1.0


@dataclass(frozen=True)
class Constraint:
    mean: float
    sigma: float


@dataclass(frozen=True)
class ParameterSpec:
    """A parameter with a value of its own. Only a fixed one can have infinite bounds."""

    name: str
    init: float
    bounds: Range
    fixed: bool = False
    constraint: Constraint | None = None
    unit: str | None = None
    label: str | None = None
    group: str | None = None


@dataclass(frozen=True)
class DerivedParameter:
    name: str
    expression: Expression
    unit: str | None = None
    label: str | None = None


@dataclass(frozen=True)
class PartonPair:
    """The quark comes first, whatever the spec's order: ("u", "dbar") or ("d", "ubar")."""

    quark: str
    antiquark: str
    mixing: float = 1.0
    """|V|, not its square."""


@dataclass(frozen=True)
class Process:
    name: str
    type: str
    final_state: FinalState | None
    """None for a type that is known only by the name of its entry point."""
    values: Mapping[str, Expression]
    """Always parent_mass, invisible_mass, width, g_q and g_l. The type's own value keys
    (cos_sq_phi_rel, phi_q, phi_l or a custom type's) appear only if the spec gives them."""
    charge: int | None = None
    """None for pairs."""
    partons: tuple[PartonPair, ...] = ()
    """Empty for pairs."""
    quarks: tuple[str, ...] = ()
    """Empty for single production."""
    ufo: "UfoProcess | None" = None
    """For the type `ufo`, whose `values` are those of its `set`."""
    files: tuple[Path, ...] = ()
    """Its model and card."""
    notes: tuple[str, ...] = ()
    """Warnings about its card."""
    bwcutoff: float | None = None
    """In widths; None for no limit."""


@dataclass(frozen=True)
class ObservableSpec:
    name: str
    variable: str
    edges: tuple[float, ...]
    flow: bool = True
    test_mass: float = 0.0
    lepton: Literal["plus", "minus"] = "plus"
    label: str | None = None

    def bin_count(self, *, flow: bool = True) -> int:
        """The number of bins; with `flow`, including the flow bins if this observable has them."""
        return len(self.edges) - 1 + 2 * (flow and self.flow)


@dataclass(frozen=True)
class EventFiles:
    """Event files and how to read them. None leaves a choice to the reader."""

    paths: tuple[PathPattern, ...]
    max_events: int | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    """From memstat's column name to the file's."""
    tree: str | None = None
    units: Literal["GeV", "MeV"] | None = None
    select: Selection | None = None
    format: str | None = None
    flavour: Literal["electron", "muon"] | None = None
    invisible_ids: tuple[int, ...] = ()
    cone: float | None = None
    b_tag: Selection | None = None

    def files(self) -> tuple[Path, ...]:
        """Every file, in the order given. A DataError if a pattern matches none."""
        return tuple(file for pattern in self.paths for file in pattern.files())


@dataclass(frozen=True)
class Simulate:
    events: int | None = None
    """None in an extended channel: a Poisson number around the expected yield."""
    seed: int | None = None
    at: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class CountsSpec:
    values: tuple[float, ...]
    errors: tuple[float, ...] | None = None
    """Only an anchor can have errors."""


@dataclass(frozen=True)
class RootHistogram:
    path: PathPattern
    name: str


@dataclass(frozen=True)
class Anchor:
    at: Mapping[str, float]
    source: EventFiles | RootHistogram | CountsSpec


@dataclass(frozen=True)
class Modifier:
    name: str
    type: str
    data: Any = None
    """As in pyhf's JSON: None, a list, or a dict."""


@dataclass(frozen=True)
class SampleSpec:
    """Exactly one of `process`, `anchors`, `counts` (the key `data`) and `events` is set."""

    name: str
    process: Process | None = None
    anchors: tuple[Anchor, ...] = ()
    counts: tuple[float, ...] | None = None
    events: EventFiles | None = None
    bandwidth: float = 1.0
    """A factor on the automatic bandwidth of the density estimated from `events`."""
    yield_: Expression | None = None
    cross_section: Expression | None = None
    modifiers: tuple[Modifier, ...] = ()
    stat_uncertainty: bool = True


@dataclass(frozen=True)
class CutsSpec:
    """An open end is 0 or infinity."""

    lepton_pt: Range = OPEN
    lepton_abs_eta: Range = OPEN
    met: Range = OPEN
    recoil_pt: Range = OPEN
    m_t: Range = OPEN
    m_ll: Range = OPEN
    m_t2: Range = OPEN
    jet_pt: Range = OPEN
    jet_abs_eta: Range = OPEN
    photon_pt: Range = OPEN
    photon_abs_eta: Range = OPEN
    delta_r: Range = OPEN


@dataclass(frozen=True)
class Efficiency:
    """Rows in pT of columns in |η|, and the edges *between* cells: the outer cells have no end."""

    pt_steps: tuple[float, ...] = ()
    eta_steps: tuple[float, ...] = ()
    values: tuple[tuple[Expression, ...], ...] = ((ONE,),)


@dataclass(frozen=True)
class RecoilSpectrumSpec:
    edges: tuple[float, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class ByEtaSpec:
    """Values in cells of |η|, and the edges *between* the cells."""

    steps: tuple[float, ...]
    values: tuple[Expression, ...]


@dataclass(frozen=True)
class QedRadiation:
    flavour: Literal["electron", "muon"]
    cone: Expression = ZERO


@dataclass(frozen=True)
class ResponseSpec:
    """Of one kind of object. A plain resolution is `constant`."""

    constant: Expression | ByEtaSpec = ZERO
    stochastic: Expression | ByEtaSpec = ZERO
    linear: Expression | ByEtaSpec = ZERO
    tail_fraction: Expression | ByEtaSpec = ZERO
    tail_factor: Expression | ByEtaSpec = ONE
    tail_shift: Expression | ByEtaSpec = ZERO
    scale: Expression | ByEtaSpec = ONE


@dataclass(frozen=True)
class OutliersSpec:
    fraction: Expression
    pt: float


@dataclass(frozen=True)
class DetectorSpec(ResponseSpec):
    """The default is a perfect detector. Its own terms are the leptons'."""

    b_jet: ResponseSpec = ResponseSpec()
    jet: ResponseSpec = ResponseSpec()
    photon: ResponseSpec = ResponseSpec()
    efficiency: Efficiency = Efficiency()
    recoil: bool = False
    recoil_model: Literal["radiation", "boost"] = "radiation"
    recoil_spectrum: RecoilSpectrumSpec | None = None
    recoil_scale: Expression = ONE
    recoil_constant: Expression = ZERO
    recoil_stochastic: Expression = ZERO
    qed_radiation: QedRadiation | None = None
    outliers: OutliersSpec | None = None


@dataclass(frozen=True)
class Simulated:
    """A user's fully simulated events of one sample."""

    at: Mapping[str, float]
    sample: str
    files: EventFiles
    #: The source of uncertainty by which they differ from the nominal ones, and by how much.
    variation: str | None = None
    sigmas: float = 0.0


@dataclass(frozen=True)
class Shower:
    events: int
    #: What follows the shower, if not the channel's.
    detector: DetectorSpec | None = None


@dataclass(frozen=True)
class CalibrationSpec:
    """The schema explains each field."""

    parameters: tuple[str, ...]
    along: tuple[str, ...]
    centre: tuple[float, ...]
    coefficients: tuple[tuple[float, ...], ...]
    covariance: tuple[tuple[float, ...], ...]
    points: tuple[tuple[float, ...], ...]
    error_factors: tuple[float, ...]
    misfit: Mapping[str, float]
    warnings: tuple[str, ...]
    #: The shifts of each.
    variations: Mapping[str, tuple[float, ...]]
    edition: int = 1


@dataclass(frozen=True)
class Integration:
    accuracy: float | None = None
    points: int | None = None
    abridge: bool = True


@dataclass(frozen=True)
class Channel:
    """A `mem` or `template` channel."""

    name: str
    method: Literal["mem", "template"]
    samples: tuple[SampleSpec, ...]
    data: EventFiles | Simulate | CountsSpec | None = None
    observables: tuple[ObservableSpec, ...] = ()
    cuts: CutsSpec = CutsSpec()
    detector: DetectorSpec = DetectorSpec()
    luminosity: Expression | None = None
    lumi_uncertainty: float | None = None
    integration: Integration = Integration()
    final_state: FinalState | None = None
    """None if the spec does not tell: the events then have one lepton, of either charge."""
    flow_in_counts: bool = True
    """False if bin counts or modifier data leave out the flow bins: the fit then drops those."""
    simulation: tuple[Simulated, ...] | Shower | None = None

    @property
    def objects(self) -> FinalState:
        """What each event holds."""
        return self.final_state or FinalState.of_charges(None)

    @property
    def extended(self) -> bool:
        """False for a shape-only fit: one sample, not of fixed counts, with no yield."""
        first, *others = self.samples
        normalised = (self.luminosity, first.yield_, first.counts)
        return bool(others) or any(given is not None for given in normalised)


@dataclass(frozen=True)
class WorkspaceChannel:
    """A `histfactory` channel: a whole pyhf workspace."""

    name: str
    workspace: Path
    patches: tuple[Path, ...] = ()
    measurement: str | None = None
    method: Literal["histfactory"] = "histfactory"


@dataclass(frozen=True)
class Theory:
    pdf_members: bool = False
    pdf_sets: tuple[str, ...] = ()
    """Each like `ColliderSpec.pdf`."""
    scale_factors: tuple[float, ...] = ()
    profiled: ColliderSpec | None = None
    """The collider whose PDF set gives nuisance parameters. Variations of it keep them."""


@dataclass(frozen=True)
class Spec:
    channels: tuple[Channel | WorkspaceChannel, ...]
    collider: ColliderSpec | None
    """Never None if a channel has a process."""
    parameters: tuple[ParameterSpec, ...]
    """Those that the spec lists. Modifiers and workspaces can bring more."""
    derived: tuple[DerivedParameter, ...]
    """Each comes after those that it reads."""
    processes: Mapping[str, Process]
    observables: Mapping[str, ObservableSpec]
    poi: tuple[str, ...]
    theory: Theory | None
    description: str | None
    path: Path | None
    """None for a spec given as a mapping."""
    folder: Path
    """What relative paths were resolved against."""
    patches: tuple[Path, ...]
    digest: str
    """SHA-256 of the patched document, whatever its layout, encoding and order of keys."""
    document: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """That document, with the caller's `method` and `data` written into it."""
    shaping: frozenset[str] = frozenset()
    """The parameters that the channels read, directly or through derived ones."""
    calibration: CalibrationSpec | None = None
    notes: tuple[str, ...] = ()
