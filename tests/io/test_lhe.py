import gzip

import numpy as np
import pytest
from event_files import (
    MOMENTA,
    assert_momenta,
    decay,
    lhe,
    lhe_event,
    noted,
    particle,
    read,
    refused,
)

from memstat.io.readers.lhe_blocks import MAX_BLOCK_LENGTH
from memstat.io.readers.streams import MAX_LINE_LENGTH
from memstat.spec.expression import Selection

CLEAN = lhe()
BOMB = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(30))
FORMS = {
    "version 1": CLEAN.replace('"3.0"', '"1.0"').replace("<header>\n</header>\n", ""),
    "version 2": CLEAN.replace('"3.0"', '"2.0"').replace(
        "</init>", '<xsecinfo neve="3"/>\n</init>'
    ),
    "header is not XML": CLEAN.replace("</header>", "a < b && <x> <!-- <event> <init> \n"),
    "entities": f"<!DOCTYPE x [{BOMB}]>\n" + CLEAN.replace("</header>", "&e30;</header>"),
    "D exponents": CLEAN.replace("E+", "D+").replace("E-", "d-").replace("6.5e3", "6.5D3"),
    "exponent without a letter": CLEAN.replace(" 0. 9.", " 1.0-100 9."),
    "attributes": CLEAN.replace("<event>", '<event npLO=" -1 " npNLO=" 1 ">'),
    "comment after rows": CLEAN.replace("</event>", "# " + particle(11, 1, 2, 3) + "</event>"),
    "comment among rows": CLEAN.replace("\n-11 ", "\n# 11 <a\n\n<!-- 1\n2 -->\n-11 "),
    "tag among rows": CLEAN.replace("\n-11 ", "\n<weights>\n1 2\n</weights><scales a='1'/>\n-11 "),
    "free text after rows": CLEAN.replace("</event>", "pdf 1 2 0.3\n</event>"),
    "rwgt": CLEAN.replace("</event>", "<rwgt>\n<wgt id='1'> 9. </wgt>\n</rwgt>\n</event>"),
    "weights": CLEAN.replace("</event>", "<weights> 9. 8. </weights>\n</event>"),
    "weight": CLEAN.replace("</event>", '<weight name="a">9.</weight>\n</event>'),
    "event in a comment": CLEAN.replace("</init>", f"</init><!--{lhe_event(decay(1, 2, 3))}-->"),
    "tags share lines": CLEAN.replace("\n</event>\n", "</event>").replace("<event>\n", "<event>"),
    "trailer": CLEAN + " #Random number generator exit values: 1 2\nno <event> is left",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Latin-1": CLEAN.replace("<header>", "<header>Sjöstrand").encode("latin-1"),
    "gzip under another name": gzip.compress(CLEAN.encode()),
}


@pytest.fixture(autouse=True, params=["one by one", "kernel"])
def either_way(request, monkeypatch):
    if request.param == "kernel":
        monkeypatch.setattr("memstat.io.readers.lhe._BEFORE_KERNEL", 0)
        monkeypatch.setattr("memstat.io.readers.lhe._AFTER_FAILURE", 0)


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_files_read_like_clean_ones(save, form):
    assert FORMS[form] != CLEAN
    data = read(save(FORMS[form]), charges=(1,))
    assert_momenta(data)
    np.testing.assert_allclose(data.events.met, -MOMENTA[:, :2])
    assert (data.events.weights, data.cross_section, data.notes) == (None, 2.0, ())


def test_plain_text_named_gz(save):
    assert_momenta(read(save(CLEAN, "events.lhe.gz")))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_concatenated_files_are_read_whole(save, pack):
    data = read(save(pack((CLEAN + "# done\n").encode()) + pack(lhe(weights=[1] * 3).encode())))
    assert_momenta(data, np.vstack([MOMENTA, MOMENTA]))
    assert data.events.weights is None


def test_every_cut_through_a_file_is_refused(save):
    for end in range(20, len(CLEAN) - 2, 7):
        refused(r"event \d.*cut off", save(CLEAN[:end]))


def test_a_cut_gzip_stream_names_the_event(save):
    packed = gzip.compress(lhe(weights=range(1, 2001)).encode())
    path = save(packed[: len(packed) // 2])
    refused(r"cut off at line \d+, in event \d{3}", path)
    assert read(path, max_events=10).cut_flow.used == 10
    refused("damaged", save(packed[:-8] + b"\1" * 8))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("\n4 1 2.0", "\n5 1 2.0"), r"event 0 \(line 8\): 5 rows .* only 4"),
        (CLEAN.replace("-1.2505000000E+03", "********"), "event 1.*13 numbers"),
        (CLEAN.replace("-1.2505000000E+03", "NaN"), "event 1.*momentum is .nan"),
        (CLEAN.replace("</event>\n", "", 1), "event 0.*</event> is missing"),
        (CLEAN.replace("<event>\n", "", 1), "no opening tag"),
        (CLEAN.replace("</LesHouchesEvents>", CLEAN), "event 3.*one before is cut off"),
        (CLEAN.replace("init>", "other>"), "no <init>"),
        (lhe(weights=[1, "nan", 1]), "event 1.*weight is nan"),
        (lhe(weights=[1, -1, -1]), "do not sum to above 0"),
        (lhe(events=[]), "holds no events"),
        (CLEAN.replace("<header>", "x" * (MAX_LINE_LENGTH + 1)), "line 2: longer than"),
        (
            CLEAN.replace("</event>", ("#" * 999 + "\n") * (MAX_BLOCK_LENGTH // 900), 1),
            "<event> is longer than",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_broken_files(save, text, cause):
    refused(cause, save(text))


@pytest.mark.parametrize("invisible", [12, -14, 18, 52, 1023, 1000022, 9900012])
def test_missing_momentum_balances_the_visible_particles(save, invisible):
    rows = [particle(-13, 30, 0, 1), particle(21, 0, 20, 1), particle(211, 1, 2, 0)]
    rows += [particle(24, 7, 7, 7, status=2), particle(invisible, 99, 99, 5)]
    np.testing.assert_allclose(read(save(lhe([lhe_event(rows)]))).events.met, [[-31, -22]])


def test_invisible_ids_overrule_the_default(save):
    path = save(lhe([lhe_event(decay(3, 4, 5, invisible=25))]))
    assert noted(read(path), "invisible_ids")
    np.testing.assert_allclose(read(path, invisible_ids=(25,)).events.met, [[-3, -4]])


def test_flavours_and_charges(save):
    path = save(lhe([lhe_event(decay(3, 4, 5, pdg)) for pdg in (-11, -13, 11, 13, -15)]))
    assert read(path).events.index.tolist() == [0, 1, 2, 3]
    assert read(path, charges=(1,)).events.index.tolist() == [0, 1]
    assert read(path, charges=(-1,), flavour="muon").events.index.tolist() == [3]
    assert read(path, select=Selection("lepton_id == 11 and process == 1")).events.index == [2]


def test_a_different_collider_is_noted(save):
    path = save(CLEAN)
    assert not read(path, sqrt_s=13000, beams=(2212, 2212), pdf_id=247000).notes
    data = read(path, sqrt_s=14000, beams=(2212, -2212), pdf_id=315200)
    assert all(noted(data, text) for text in ("sqrt_s = 14000", "-2212", "315200"))


@pytest.mark.parametrize("scale", [1, 1e-20, 250])
def test_signed_weights_sum_to_the_events_read(save, scale):
    path = save(lhe(weights=scale * np.array([3, -1, 2, 4])))
    data = read(path)
    np.testing.assert_allclose(data.events.weights, [1.5, -0.5, 1, 2])
    assert noted(data, f"effective sample size is {8**2 / 30:.1f}")
    kept = read(path, select=Selection("lepton_pt < 1000")).events.weights
    np.testing.assert_allclose(kept, [1.5, 1, 2])


def test_batches_of_any_size_and_convention_count_by_events(save):
    signs = np.tile([1, 1, 1, -1], 5)
    summing = save(lhe(weights=signs * 2 / 10), "a.lhe")
    averaging = save(lhe(weights=signs[:8] * 4.0), "b.lhe")
    data = read(summing, averaging)
    np.testing.assert_allclose(data.events.weights, 2 * np.concatenate([signs, signs[:8]]))
    assert data.cross_section == 2


def test_splitting_a_weighted_file_changes_nothing(save):
    weights = np.random.default_rng(0).exponential(size=60)
    parts = [save(lhe(weights=weights[i : i + 20]), f"{i}.lhe") for i in (0, 20, 40)]
    np.testing.assert_allclose(read(*parts).events.weights, weights / weights.mean())


def test_different_cross_sections_are_noted(save):
    data = read(save(CLEAN, "a.lhe"), save(lhe(weights=[7] * 3, sigma=7.0), "b.lhe"))
    assert data.cross_section is None
    assert noted(data, "different cross sections")


def with_init(strategy, processes, events):
    rows = "".join(f"{sigma} {error} 1.0 {k + 1}\n" for k, (sigma, error) in enumerate(processes))
    head = f"2212 2212 6.5e3 6.5e3 0 0 0 0 {strategy} {len(processes)}\n"
    return (
        f"<LesHouchesEvents>\n<init>\n{head}{rows}</init>\n{''.join(events)}</LesHouchesEvents>\n"
    )


@pytest.mark.parametrize(
    ("strategy", "stated", "weights", "expected"),
    [
        (1, (1, 1), [3, 5, 4, 4], 4),
        (3, (1, 1), [1, 1, 1, 1], None),
        (-4, (-1, -1), [6, 6, 6, -6], 3),
        (4, (9.0, 0.1), [3, 3, 3, 3], 3),
        (-4, (8.0, 0.1), [2, 2, 2, 2], 8),
        (3, (7.5, 0.1), [1, 1, 1, 1], 7.5),
        (-2, (7.5, 0.1), [3, 5, 4, 4], 7.5),
        (3, (1.0, 0.01), [1, 1, 1, 1], 1),
    ],
    ids=["Sherpa", "unknown", "POWHEG", "stale", "summing", "unit", "weighted", "really 1 pb"],
)
def test_the_cross_section_follows_idwtup(save, strategy, stated, weights, expected):
    events = [lhe_event(decay(3, 4, 5), weight) for weight in weights]
    data = read(save(with_init(strategy, [stated], events)))
    assert data.cross_section == pytest.approx(expected)
    assert noted(data, "its header states 9 pb") == (stated[0] == 9)


def test_trials_and_the_processes_of_idwtup_1(save):
    tried = lhe_event(decay(3, 4, 5), 12).replace("<event>", "<event trials='3'>")
    other = lhe_event(decay(3, 4, 5), 0.5).replace("\n4 1 ", "\n4 2 ")
    text = with_init(1, [(1, 1)] * 2, [tried, other, tried, other, other])
    assert read(save(text)).cross_section == pytest.approx(4 + 0.5)


def test_a_part_of_a_file_keeps_the_stated_cross_section(save):
    path = save(with_init(-4, [(4.0, 0.1)], [lhe_event(decay(3, 4, 5), w) for w in (7, 2, 3)]))
    assert read(path, max_events=2).cross_section == 4


@pytest.mark.parametrize("form", ["{:+.10e}", "{!r}", "{:.25f}", "{:.4E}", "{:.1e}"])
def test_the_kernel_reads_numbers_as_python_does(form):
    from memstat.io.readers.lhe_kernel import plain_events

    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(200, 13)) * 10.0 ** rng.integers(-30, 30, (200, 13))
    words = [[form.format(x) for x in row] for row in numbers.tolist()]
    text = "<event>\n200 1 1 1 1 1\n" + "".join(" ".join(row) + "\n" for row in words) + "</event>"
    found = plain_events(text.encode() + b"\0", 0, 1)
    assert found.particles.tolist() == [[float(word) for word in row] for row in words]
