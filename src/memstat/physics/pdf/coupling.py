"""The strong coupling of a PDF set, as a table of √α_s over ln Q that a graph can read."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from memstat.numerics.graph import Symbol, clipped, interpolated
from memstat.support.types import Floats

#: The table covers 1 GeV to about 160 TeV. Beyond it, α_s is frozen.
_CELLS, _LOG_RANGE = 2048, 12.0
_Z_MASS = 91.1876
#: Where a set does not give them, in GeV.
_QUARK_MASSES = {"MCharm": 1.4, "MBottom": 4.75, "MTop": 172.5}


@dataclass(frozen=True)
class StrongCoupling:
    """Between knots, or else run from the Z mass."""

    scales: tuple[float, ...]
    values: tuple[float, ...]
    loops: int = 2
    #: The masses of the heavy quarks that take part in the running.
    thresholds: tuple[float, ...] = tuple(_QUARK_MASSES.values())[:2]

    @classmethod
    def at_z_mass(cls, value: float) -> "StrongCoupling":
        return cls((_Z_MASS,), (value,))

    @classmethod
    def of(cls, keys: Mapping[str, str]) -> "StrongCoupling | None":
        """From a set's keys, if they say anything of it. Bad numbers are a ValueError."""
        scales, values = (
            tuple(map(float, re.findall(r"[^\s,\[\]]+", keys.get(f"AlphaS_{name}", ""))))
            for name in ("Qs", "Vals")
        )
        if keys.get("AlphaS_Type", "ipol").lower() == "ipol" and len(scales) == len(values) > 1:
            found = cls(scales, values)
        elif "AlphaS_MZ" in keys:
            masses = [float(keys.get(name, usual)) for name, usual in _QUARK_MASSES.items()]
            heavy = int(keys.get("AlphaS_NumFlavors", keys.get("NumFlavors", 5))) - 3
            start = (float(keys.get("MZ", _Z_MASS)),), (float(keys["AlphaS_MZ"]),)
            found = cls(*start, int(keys.get("AlphaS_OrderQCD", 2)), tuple(masses[:heavy]))
        else:
            return None
        if not all(0 < x < math.inf for x in (*found.scales, *found.values)):
            raise ValueError("its values of α_s and their scales must be above 0")
        return found

    def __call__(self, scales: Floats) -> Floats:
        return np.asarray(np.interp(np.log(scales), _log_scales(), self.table) ** 2)

    @cached_property
    def table(self) -> Floats:
        logs = _log_scales()
        return 1 / np.sqrt(self._interpolated(logs) if self.scales[1:] else self._run(logs))

    def _interpolated(self, logs: Floats) -> Floats:
        """1 / α_s, which is nearly linear in ln Q. Beyond the last knot it stays."""
        from scipy.interpolate import PchipInterpolator

        knots, firsts = np.unique(np.log(self.scales), return_index=True)
        spline = PchipInterpolator(knots, 1 / np.array(self.values)[firsts])
        return np.asarray(spline(logs.clip(knots[0], knots[-1])))

    def _run(self, logs: Floats) -> Floats:
        """1 / α_s by the midpoint rule, outwards from the Z mass, with up to three loops."""

        def slope(log: float, inverse: float) -> float:
            n = 3 + sum(math.exp(log) > mass for mass in self.thresholds)
            a = 1 / (4 * math.pi * inverse)
            betas = 11 - 2 * n / 3, 102 - 38 * n / 3, 2857 / 2 - 5033 * n / 18 + 325 * n * n / 54
            return sum(beta * a**k for k, beta in enumerate(betas[: self.loops])) / (2 * math.pi)

        start, found = math.log(self.scales[0]), {}
        for side in (logs[logs >= start], logs[logs < start][::-1]):
            inverse = 1 / self.values[0]
            for before, log in pairwise([start, *side.tolist()]):
                middle = inverse + (log - before) / 2 * slope(before, inverse)
                inverse = max(inverse + (log - before) * slope((before + log) / 2, middle), 1.0)
                found[log] = inverse
        return np.array([found[log] for log in logs.tolist()])


def _log_scales() -> Floats:
    return np.linspace(0, _LOG_RANGE, _CELLS + 1)


def recorded_root(root_s: Symbol) -> Symbol:
    """√α_s at the factorisation scale, which is a number plus a share of √ŝ."""
    fixed, share = (root_s.graph.input("number", f"collider {name}") for name in ("scale", "share"))
    place = clipped(np.log(fixed + share * root_s) * (_CELLS / _LOG_RANGE), 0, _CELLS - 1e-9)
    return interpolated("strong", place)
