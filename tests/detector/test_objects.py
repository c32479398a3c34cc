"""Jets, b jets and photons behind the detector, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from memstat.detector import ByEta, Cuts, Detector, Radiator, RecoilResponse, Response
from memstat.errors import UnphysicalError
from memstat.physics.kinematics import from_pt_eta_phi
from memstat.physics.visible import Visible

N = 40_000


def objects(counts=(1, 1, 1, 1)):
    """Each has 100 GeV, at |η| = 0.5, and a quarter turn from the one before."""
    phi = np.pi / 2 * np.arange(sum(counts)) + np.zeros((N, 1))
    return Visible(from_pt_eta_phi(100 + 0 * phi, 0.5 + 0 * phi, phi), counts)


def measured(detector, seen):
    unit = np.random.default_rng(1).random((N, detector.dimensions(seen.kinds)))
    return detector.measure(seen, seen.balance, unit)


def test_each_kind_has_its_own_response_and_the_missing_momentum_takes_up_all():
    detector = Detector(
        constant=0.02,
        b_jet=Response(0.1, scale=ByEta((0.3,), (1, 0.9))),
        jet=Response(stochastic=1.5),
        photon=Response(scale=1.01),
    )
    ratios, shift, efficiency = measured(detector, seen := objects())
    assert detector.dimensions(seen.kinds) == 3
    assert ratios.mean(axis=0) == pytest.approx([1, 0.9, 1, 1.01], abs=0.003)
    assert ratios.std(axis=0) == pytest.approx([0.02, 0.09, 0.15, 0], rel=0.02, abs=1e-9)
    assert np.abs(np.corrcoef(ratios[:, :3].T) - np.eye(3)).max() < 0.02
    assert shift == pytest.approx(np.einsum("nk,nki->ni", 1 - ratios, seen.momenta[..., :2]))
    assert efficiency.min() == 1


@pytest.mark.parametrize(("counts", "chance"), [((0, 2, 0, 0), 1), ((1, 0, 1, 1), 0.7)])
def test_radiation_and_efficiency_are_for_leptons(counts, chance):
    detector = Detector(efficiencies=((0.7,),), radiator=Radiator("electron"))
    ratios, _, efficiency = measured(detector, objects(counts))
    assert list(ratios.min(axis=0) < 1) == [kind == "lepton" for kind in objects(counts).kinds]
    assert efficiency == pytest.approx(chance)


def test_jets_are_no_part_of_the_recoil():
    detector = Detector(recoil=RecoilResponse(scale=0.5))
    seen, recoil = objects((0, 1, 1, 0)), np.array([30.0, -40.0])
    assert np.abs(measured(detector, seen).met_shift).max() < 1e-9
    shift = detector.measure(seen, seen.balance + recoil, np.empty((N, 0))).met_shift
    assert np.abs(shift + 0.5 * recoil).max() < 1e-9


@pytest.mark.parametrize(
    ("cuts", "chance"),
    [
        (Cuts(jet_pt=(110, math.inf)), stats.norm.sf(1) * stats.norm.sf(0.5)),
        (Cuts(photon_pt=(0, 99)), 0),
        (Cuts(jet_abs_eta=(0, 0.4)), 0),
        (Cuts(delta_r=(1.5, math.inf)), 1),
        (Cuts(delta_r=(1.6, math.inf)), 0),
    ],
)
def test_cuts_read_what_is_measured(cuts, chance):
    detector = Detector(cuts, b_jet=Response(0.1), jet=Response(0.2))
    assert measured(detector, objects()).efficiency.mean() == pytest.approx(chance, abs=0.003)


def test_numbers_are_set_by_name():
    layout = Detector(b_jet=Response(ByEta((2.0,), (0, 0)), scale=ByEta((1.0, 2.0), (1, 1, 1))))
    detector = layout.with_numbers({"jet.constant": 0.1, "b_jet.scale.1": 0.9, "scale": 1.1})
    assert detector.response("jet") == Response(0.1)
    assert detector.response("lepton") == Response(scale=1.1)
    assert detector.b_jet.steps == (1, 2)
    assert list(detector.b_jet.at(np.array([0.5, 1.5, 3])).scale) == [1, 0.9, 1]
    assert not detector.smears
    with pytest.raises(UnphysicalError, match="the photon pT scale"):
        layout.with_numbers({"photon.scale": 0})


def test_what_a_detector_says_of_itself_counts_every_kind():
    assert Detector(photon=Response(scale=1.1)).mismeasures
    assert Detector(jet=Response(0.1)).keeps_all
    wide = Detector(jet=Response(ByEta((1.0,), (0.1, 0.5))))
    assert not wide.keeps_all
    assert wide.unbounded == Detector()
