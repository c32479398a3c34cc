"""The parts of a spec that describe a run's process."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from memstat.api.drafts.final_states import Signature
from memstat.io.madgraph import MadGraphRun

#: Γ/M, below which the events say next to nothing about a width.
_NARROW = 1e-3
#: Beyond so many widths, 0.03% of a peak is missing.
_WHOLE_PEAK = 1000


class DraftChannel(NamedTuple):
    #: The keys of its process.
    process: dict[str, Any]
    #: The PDG ids that each subprocess makes: in the end, and before any decay of a chain.
    outgoing: Collection[tuple[int, ...]]
    undecayed: Collection[tuple[int, ...]]


@dataclass
class Draft:
    run: MadGraphRun
    parameters: list[dict[str, Any]] = field(default_factory=list)
    channels: dict[Signature, DraftChannel] = field(default_factory=dict)
    #: What the spec assumes, or leaves out.
    notes: list[str] = field(default_factory=list)
    #: What the user must do before the fit, which therefore does not repeat it.
    steps: list[str] = field(default_factory=list)

    @property
    def sqrt_s(self) -> float:
        return float(self.run.init[2:4].sum())

    def free(self, name: str, value: float, parent_mass: float) -> str:
        """Add a parameter whose name starts with `mass`, `m_nu` or `width`."""
        heaviest = min(2 * parent_mass, 0.95 * self.sqrt_s)
        if name.startswith("mass"):
            bounds = parent_mass / 2, max(heaviest, value)
        elif name.startswith("width"):
            bounds = value / 20, max(min(20 * value, parent_mass / 2), 2 * value)
        else:
            bounds = 0.0, max(0.9 * heaviest, value)
        init, low, high = (float(f"{number:.6g}") for number in (value, *bounds))
        self.parameters.append({"name": name, "init": init, "bounds": [low, high], "unit": "GeV"})
        return name

    def can_measure(self, width: float, mass: float) -> bool:
        if 0 < width < (least := mass * self.run.number("small_width_treatment", 0)):
            self.notes.append(
                f"the run widened a width of {width:g} GeV to {least:g} GeV "
                "(small_width_treatment), and the fit does not"
            )
        return width >= _NARROW * mass

    def bwcutoff(self) -> dict[str, float]:
        """MadGraph bounds only the resonances that a decay chain names."""
        run, widths = self.run, float(_WHOLE_PEAK)
        if any("," in line.text for line in run.commands.lines):
            widths = run.number("bwcutoff", widths)
        if run.madspin.lines:
            own = run.madspin.number("bw_cut")
            own = own if own > 0 else run.number("bwcutoff", 15)
            if own != widths < _WHOLE_PEAK:
                self.notes.append(
                    f"MadSpin's BW_cut of {own:g} is not the run's bwcutoff of {widths:g}. The fit "
                    "has the wider one for all resonances, which biases their widths"
                )
            widths = max(own, widths) if widths < _WHOLE_PEAK else own
        return {"bwcutoff": widths} if 0 < widths < _WHOLE_PEAK else {}
