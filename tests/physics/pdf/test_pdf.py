import lzma
import shutil
import sys
import types

import numpy as np
import pytest

from memstat.errors import DataError, SpecError
from memstat.physics.constants import PROTON
from memstat.physics.pdf.luminosity import Collider, Luminosity
from memstat.physics.pdf.sets import DEFAULT_SET, find_set, load_pdf


@pytest.fixture
def plain_set(tmp_path):
    """The bundled set, as LHAPDF keeps it on disk."""
    bundled, _ = find_set(DEFAULT_SET)
    folder = tmp_path / "mine"
    folder.mkdir()
    shutil.copy(bundled.folder / f"{DEFAULT_SET}.info", folder / "mine.info")
    (folder / "mine_0000.dat").write_bytes(lzma.decompress(bundled.member_file(0).read_bytes()))
    return folder


def assert_equals_neopdf(grid, low_q):
    from neopdf.pdf import PDF

    oracle, ours = PDF.mkPDF_lhapdf_file(str(grid)), load_pdf(str(grid))
    rng = np.random.default_rng(0)
    x, q = np.exp(rng.uniform(np.log([1e-8, low_q]), np.log([0.99, 9900]), (300, 2)).T)
    for flavour in (-3, -2, -1, 1, 2, 4, 21):
        expected = [oracle.xfxQ2(flavour, a, b * b) for a, b in zip(x, q, strict=True)]
        np.testing.assert_allclose(ours.xf(flavour, x, q), expected, rtol=1e-9, atol=1e-13)


def test_interpolation_equals_an_independent_reader(plain_set):
    assert_equals_neopdf(plain_set / "mine_0000.dat", 1.01)


def test_subgrids_and_another_flavour_order(shared):
    assert_equals_neopdf(shared / "data/pdf/NNPDF31_lo_as_0130/NNPDF31_lo_as_0130_0000.dat", 1.66)


def test_valence_sum_rules():
    log_x, step = np.linspace(np.log(1e-9), 0, 20000, retstep=True)
    pdf, x, q = load_pdf(), np.exp(log_x), np.array(100.0)
    counts = [np.sum(pdf.xf(f, x, q) - pdf.xf(-f, x, q)) * step for f in (2, 1)]
    np.testing.assert_allclose(counts, [2, 1], rtol=0.01)


def test_densities_vanish_at_one():
    assert not load_pdf().xf(2, np.array([1.0, 1.5]), np.array(50.0)).any()


def test_sets_are_found_by_path_environment_and_lhapdf(plain_set, monkeypatch):
    shutil.copy(plain_set / "mine_0000.dat", plain_set / "mine_0003.dat")
    assert load_pdf(str(plain_set)).digest == load_pdf().digest
    assert load_pdf(f"{plain_set}/3").name == "mine/3"
    with pytest.raises(SpecError, match="no LHAPDF6 set 'mine'"):
        load_pdf("mine")
    with monkeypatch.context() as patch:
        patch.setenv("LHAPDF_DATA_PATH", str(plain_set.parent))
        assert load_pdf("mine/3").lhapdf_id == 247003
        with pytest.raises(SpecError, match="no file for member 4"):
            load_pdf("mine/4")
    lhapdf = types.ModuleType("lhapdf")
    lhapdf.__spec__ = sys.modules["lzma"].__spec__
    lhapdf.paths = lambda: [str(plain_set.parent)]
    monkeypatch.setitem(sys.modules, "lhapdf", lhapdf)
    assert load_pdf("mine").set_name == "mine"


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_set_that_was_saved_by_an_editor(plain_set, encoding, newline):
    for file in plain_set.iterdir():
        file.write_text(file.read_text(), encoding=encoding, newline=newline)
    found = load_pdf(str(plain_set))
    assert found.lhapdf_id == 247000
    assert (found.subgrids[0].values == load_pdf().subgrids[0].values).all()


def test_a_misspelt_set_gets_a_suggestion():
    with pytest.raises(SpecError, match=f"did you mean '{DEFAULT_SET}'"):
        load_pdf("NNPDF23_lo_as_0130")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: text[: len(text) // 2].rpartition("\n")[0] + "\n---\n", "values instead of"),
        (lambda text: text.rstrip("-\n") + "x\n---\n", "not a usable"),
        (
            lambda text: (
                " ".join(text.rsplit("\n", 3)[:2]) + "\n" + "\n".join(text.rsplit("\n", 3)[2:])
            ),
            "differ in length",
        ),
        (lambda text: "", "cut off"),
    ],
)
def test_a_damaged_grid_is_refused(plain_set, damage, message):
    grid = plain_set / "mine_0000.dat"
    grid.write_text(damage(grid.read_text()))
    with pytest.raises(DataError, match=message):
        load_pdf(str(plain_set))


@pytest.mark.parametrize(
    "collider",
    [{}, {"scale": 1000.0}, {"beams": (PROTON, -PROTON), "sqrt_s": 1960.0}, {"scale_factor": 2.0}],
)
def test_the_luminosity_table_equals_products_of_pdfs(collider):
    pdf = load_pdf()
    collider = Collider(**{"sqrt_s": 13000.0, "pdf": pdf} | collider)
    x1, x2 = np.exp(np.random.default_rng(0).uniform(-5, -0.5, (2, 2000)))
    q = collider.scale_factor * (collider.scale or collider.sqrt_s * np.sqrt(x1 * x2)) + 0 * x1
    sign = np.sign(collider.beams[1])

    def product(first, second):
        return pdf.xf(first, x1, q) * pdf.xf(sign * second, x2, q)

    found = Luminosity(collider, ((2, -1, 1.0), (4, -3, 0.5)))(x1, x2)
    expected = [product(2, -1) + product(4, -3) / 2, product(-1, 2) + product(-3, 4) / 2]
    errors = np.abs(np.array(found) / expected - 1)
    assert np.median(errors) < 1e-5
    assert errors.max() < 1e-3


def test_the_luminosity_vanishes_beyond_the_beam_energy():
    luminosity = Luminosity(Collider(13000.0, load_pdf()), ((2, -1, 1.0),))
    found = luminosity(np.array([1.0, 1.7, 0.1, np.nan]), np.array([0.1, 0.1, 1e3, 0.1]))
    assert not np.any(found)
