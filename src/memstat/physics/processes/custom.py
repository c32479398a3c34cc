"""Processes whose matrix element is a user's Python function."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import SpecError
from memstat.physics.kinematics import on_shell
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.process_type import Identity, OwnParameter, ProcessType
from memstat.physics.processes.recognising import code_digest
from memstat.physics.reaction import Reaction
from memstat.support.digests import digest_of
from memstat.support.types import Floats, Values

#: Parent masses in GeV at which a function is probed.
_PROBED_MASSES = np.geomspace(10, 20_000, 34).round()


class SingleMomenta(NamedTuple):
    """Arrays of shape (n, 4), holding (E, px, py, pz) in GeV."""

    quark: Floats
    antiquark: Floats
    lepton: Floats
    invisible: Floats


class PairMomenta(NamedTuple):
    """As `SingleMomenta`; `invisible_plus` is the partner of the positive lepton."""

    quark: Floats
    antiquark: Floats
    lepton_plus: Floats
    invisible_plus: Floats
    lepton_minus: Floats
    invisible_minus: Floats


UserFunction = Callable[[Any, dict[str, float]], Floats]


@dataclass(frozen=True)
class _MatrixElement:
    """Calls the user's function, and checks what comes back."""

    name: str
    function: UserFunction
    charges: tuple[int, ...]

    def __call__(
        self, quark: Floats, antiquark: Floats, leptons: Floats, invisibles: Floats, point: Point
    ) -> Floats:
        values = dict(point.own) | {
            key: getattr(point, key) for key in ("parent_mass", "invisible_mass", "width")
        }
        decays = [both[:, k] for k in range(len(self.charges)) for both in (leptons, invisibles)]
        kind: Any = PairMomenta
        if len(self.charges) == 1:
            kind, values["charge"] = SingleMomenta, self.charges[0]
        whose = f"the matrix element of {self.name!r}"
        try:
            found = self.function(kind(quark, antiquark, *decays), values)
            squared = np.broadcast_to(np.asarray(found).astype(float, casting="safe"), len(quark))
        except Exception as error:
            raise SpecError(f"{whose} failed: {type(error).__name__}: {error}") from error
        # Rounding can make a vanishing value slightly negative.
        lowest = -1e-6 * squared.max(initial=0)
        if not np.isfinite(squared).all() or squared.min(initial=0) < lowest:
            raise SpecError(f"{whose} is negative or not finite at {values}")
        return np.asarray(np.maximum(squared, 0) * point.factor)

    def at_rest(self, point: Point, root_s: Floats, momenta: Floats) -> Floats:
        """As `ChainAmplitude.outside`."""
        partons = [np.outer(root_s / 2, (1, 0, 0, way)) for way in (1, -1)]
        leptons, invisibles = np.split(momenta, 2, axis=1)
        return np.array(
            [self(a, b, leptons, invisibles, point) for a, b in (partons, partons[::-1])]
        )


def _reaction(
    name: str, function: UserFunction, luminosity: Luminosity, charges: tuple[int, ...]
) -> Reaction:
    matrix_element = _MatrixElement(name, function, charges)
    if len(charges) == 2:
        from memstat.physics.chain.amplitude import LeptonicAmplitude
        from memstat.physics.chain.reaction import ChainReaction

        amplitude = LeptonicAmplitude(charges, outside=matrix_element.at_rest)
        return ChainReaction(luminosity, charges, amplitude)
    from memstat.physics.single.amplitude import FromMomenta
    from memstat.physics.single.reaction import SingleReaction

    return SingleReaction(luminosity, charges, FromMomenta(matrix_element))


def custom_type(
    name: str,
    function: UserFunction,
    topology: str,
    defaults: Mapping[str, float],
    flavour_weight: Callable[[int], float] | None,
) -> ProcessType:
    """The couplings count as own keys, since |M|² may depend on them in any way."""
    own = {"g_q": 1.0, "g_l": 1.0, **defaults}
    parameters = tuple(OwnParameter(key, methodcaller("get", key, x)) for key, x in own.items())
    kind = ProcessType(partial(_reaction, name, function), parameters, flavour_weight)
    identity = _Identity(
        function=function, kind=kind, defaults=own, topology=topology, code=code_digest(function)
    )
    return replace(kind, identity=identity)


@dataclass(frozen=True, kw_only=True)
class _Identity(Identity):
    """Code alone would miss a file that the function reads, and probes a narrow change."""

    function: UserFunction
    kind: ProcessType
    defaults: Values
    topology: str
    #: When it was registered: the function may keep caches of its own later.
    code: str

    def for_caches(self) -> str:
        return digest_of(self.code, self._values())

    def for_toys(self) -> tuple[str, ...]:
        rng, first_form = np.random.default_rng(0), hashlib.sha256()
        for charges in self._charges:
            own = {key: value * 0.97 + 0.01 for key, value in self.defaults.items()}
            keys = {"parent_mass": 730.0, "invisible_mass": 210.0, "width": 31.0}
            keys |= own | {"g_q": 0.43, "g_l": 0.59}
            first_form.update(self._probe(keys, charges, 300, 64, rng).tobytes())
        return self._values(), first_form.hexdigest()

    @property
    def _charges(self) -> list[tuple[int, ...]]:
        return [(1, -1)] * 2 if self.topology == "pair" else [(1,), (-1,)]

    def _values(self) -> str:
        """Sums to five digits, so that the processor's rounding does not show."""
        rng, sums = np.random.default_rng(0), []
        for mass, charges in product(_PROBED_MASSES.tolist(), self._charges):
            keys = {key: value * rng.uniform(0.3, 1) + 0.01 for key, value in self.defaults.items()}
            shares = {"parent_mass": 1, "invisible_mass": 0.9 * rng.random()}
            shares["width"] = 0.3 * rng.random() ** 3
            keys |= {key: share * mass for key, share in shares.items()}
            squares = self._probe(keys, charges, 0.4 * mass, 32, rng)
            sums += [f"{total:.4e}" for total in (squares.sum(), np.sqrt(squares).sum())]
        return digest_of(sums)

    def _probe(
        self,
        keys: Values,
        charges: tuple[int, ...],
        size: float,
        count: int,
        rng: np.random.Generator,
    ) -> Floats:
        """|M|² at arbitrary momenta of this size; none where the function is not defined."""
        point = self.kind.point(keys)
        outgoing = rng.normal(0, size, (count, 2 * len(charges), 3))
        outgoing -= outgoing.mean(axis=1, keepdims=True)
        leptons = on_shell(outgoing[:, ::2])
        invisibles = on_shell(outgoing[:, 1::2], point.invisible_mass)
        energy = (leptons + invisibles).sum(axis=1)[:, :1] / 2
        partons = energy * (1, 0, 0, 1), energy * (1, 0, 0, -1)
        matrix_element = _MatrixElement("", self.function, charges)
        try:
            with np.errstate(all="ignore"):
                return matrix_element(*partons, leptons, invisibles, point)
        except SpecError:
            return np.empty(0)
