import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pytest
from event_files import MOMENTA, assert_momenta, noted, polar, read, refused
from hypothesis import given, settings
from hypothesis import strategies as st

from memstat.errors import DataError
from memstat.spec.expression import Selection

HEAD = "lepton_px,lepton_py,lepton_pz\n"
ROWS = "30.5,-40.25,12.5\n-1250.5,80.75,-300.125\n7.5,24.25,0.5\n"
CLEAN = HEAD + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_column(name, value):
    return f"{name},{HEAD}" + "".join(f"{value},{row}\n" for row in ROWS.split())


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "aligned": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": GERMAN.replace("1250", "1.250"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without BOM": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": with_column("Größe", "é").encode("cp1252"),
    "Windows-1251": with_column("тип", "мюон").encode("cp1251"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "comments": "# pt eta phi are not here\n" + CLEAN.replace("\n", "\n# note\n"),
    "comments after rows": HEAD + ROWS.replace("\n", " # note, this\n"),
    "numpy header": "# made today\n# " + CLEAN.replace(",", " "),
    "numpy header, other separator": "# px py pz\n" + ROWS.replace(",", ", "),
    "numpy header over words": "# " + with_column("kind", "EB"),
    "title": "Run 2, 13 TeV, 140 fb-1\nsep=,\n" + CLEAN,
    "case and punctuation": "Lepton PX,LEPTON_PY,lepton.Pz\n" + ROWS,
    "units in names": "px [GeV] py [GeV] pz (GeV/c)\n" + ROWS.replace(",", " "),
    "row of units": HEAD + "GeV,GeV,GeV\n" + ROWS,
    "unnamed index": with_column("", "7"),
    "quoted text": with_column("note", '"a, ""b""\nc"'),
    "trailing separators": HEAD + ROWS.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("7.5,24", "\ufeff" + HEAD + "7.5,24"),
    "D exponents": CLEAN.replace("30.5", "3.05D+01"),
    "minus signs": CLEAN.replace("-", "−"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_tables_read_like_clean_ones(save, form):
    assert_momenta(read(save(FORMS[form])))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ROWS, "line 1: numbers come before any header"),
        ("a,b,c\n" + ROWS, "line 1: found no lepton momenta.*'a', 'b', 'c'"),
        ("# px py pz\na,b,c\n" + ROWS, "line 2: found no lepton momenta"),
        ("px,py\n1.5,2.5\n3.5,4.5\n", "line 1: found no lepton momenta"),
        (HEAD + "30,5,-40,25,12,5\n", "line 2: 6 fields.*decimal commas"),
        (GERMAN + "1.234;2;3\n", "comma on line 2 and a point on line 5"),
        (CLEAN + "1,2\n", "line 5: 2 fields"),
        (with_column("a", "1") + "1,2,3,4,5\n", "line 5: 5 fields"),
        (CLEAN + "1,two,3\n", "line 5: 'lepton_py' is 'two'"),
        (CLEAN + "1,2_0,3\n", "line 5: 'lepton_py' is '2_0'"),
        (CLEAN + "#N/A,2,3\n", "line 5: 'lepton_px' is '#N/A'"),
        (CLEAN + "1,,3\n", r"event 3 \(line 5\).*missing or not finite"),
        (CLEAN + "1,inf,3\n", r"event 3 \(line 5\).*not finite"),
        (CLEAN + "0,0,3\n", "event 3.*pT = 0"),
        (CLEAN + '1,2,"3\n4,5,6\n', "line 5: a quote is never closed"),
        (CLEAN + "\0\0\0", "line 5: binary data"),
        (HEAD + "1.25,2.25,3.25\n" * 20 + "1.25,2.25,3.2", "line 22.*cut off"),
        (gzip.compress(CLEAN.encode() * 9)[:-12], "cut off"),
        ("# px py pz\n1 2 3\n# pz py px\n3 2 1\n", "line 3: the columns change their order"),
        ("EB,1,2,3\n" + with_column("kind", "EB"), "row of data stands above the header"),
        (with_column("LEPTON_PX", "1"), "'LEPTON_PX' and 'lepton_px' could each be"),
        ("pt,eta,phi,lep_pt,lep_eta,lep_phi\n1,1,1,2,2,2\n", "'pt' and 'lep_pt' could each be"),
        ("pt,eta,phi,lepton_pt\n1,1,1,2\n", "could each be"),
        ("px,py,pz,pt\n30,40,0,70\n", "'pt' is 70 GeV, which does not fit"),
        ("pt,eta,phi\n-30,0,1\n", "pT is negative"),
        ("pt,eta,phi\n30,0,135\n", "phi is 135.*radians"),
        (with_column("Q", "0"), "charge in 'Q' is 0"),
        (with_column("weight", ""), "weight is nan"),
        (HEAD, "holds no events"),
        ("", "holds no events"),
        (b"\x89HDF\r\n", "HDF5"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_ambiguous_or_broken_tables(save, content, cause):
    refused(cause, save(content))


def test_doubtful_rows_are_noted(save):
    assert noted(read(save(CLEAN[:-1])), "no line end")
    assert noted(read(save(CLEAN + "#1,2,3\n")), "skipped as comments, first on line 5")
    assert noted(read(save(CLEAN + ",,\n")), "empty fields are skipped, first on line 5")


def test_cms_open_data_names(save):
    rows = [
        f"1,{pt},{eta},{phi},{q},EB,20,0.5\n"
        for pt, eta, phi, q in zip(*polar(MOMENTA), "+-+", strict=True)
    ]
    path = save("Run,pt,eta,phi,Q,type,MET,phiMET\n" + "".join(rows))
    data = read(path, charges=(1,), need_met=True)
    assert_momenta(data, MOMENTA[[0, 2]])
    np.testing.assert_allclose(data.events.met, [[20 * np.cos(0.5), 20 * np.sin(0.5)]] * 2)


def test_numbered_leptons_are_ordered_by_charge(save):
    rows = "1,0,0,-1,2,0,0,1\n3,0,0,1,4,0,0,-1\n5,0,0,1,6,0,0,1\n7,0,0,1,0,0,0,0\n"
    data = read(save("pt1,eta1,phi1,Q1,pt2,eta2,phi2,Q2\n" + rows), charges=(1, -1))
    assert data.events.pt.tolist() == [[2, 1], [3, 4]]
    assert (data.cut_flow.other_charge, data.cut_flow.lacking_leptons) == (1, 1)
    refused("a pair needs", save(CLEAN), charges=(1, -1))


def test_mapping_by_name_and_position(save):
    by_name = {"lepton_px": "c", "lepton_py": "b", "lepton_pz": "A"}
    assert_momenta(read(save("a,b,c\n" + ROWS), columns=by_name), MOMENTA[:, ::-1])
    by_position = {"lepton_px": "3", "lepton_py": "2", "lepton_pz": "1"}
    assert_momenta(read(save(ROWS), columns=by_position), MOMENTA[:, ::-1])
    refused("a header or an event", save("0,1,2\n" + ROWS), columns=by_position)
    refused("did you mean 'lepton_px'", save(CLEAN), columns={"lepton_px": "lepton_x"})


def test_a_mapping_is_completed_from_similar_names(save):
    path = save("pt,eta,phi,Q,tag_pt,tag_eta,tag_phi,tag_charge\n1,0,0,1,2,0,0,-1\n")
    data = read(path, charges=(-1,), columns={"lepton_pt": "tag_pt"})
    assert data.events.pt.tolist() == [[2]]


def test_an_unusual_missing_momentum_must_be_mapped_whole(save):
    path = save("pt,eta,phi,MET_pt,MET_phi,Puppi_pt,Puppi_phi\n9,0,0,1,2,3,0\n")
    refused("must map both met and met_phi", path, columns={"met": "Puppi_pt"})
    data = read(path, columns={"met": "Puppi_pt", "met_phi": "Puppi_phi"})
    assert data.events.met.tolist() == [[3, 0]]


def test_units(save):
    path = save("pt,eta,phi,met_px,met_py\n50000,0,0,-40000,0\n")
    refused('event 0.*"units": "MeV"', path, sqrt_s=13000)
    events = read(path, units="MeV", sqrt_s=13000).events
    assert (events.pt.item(), events.met[0, 0]) == (50, -40)
    labelled = save("pt [MeV],eta,phi [deg]\n50000,0,90\n")
    assert_momenta(read(labelled), [[0, 50, 0]])
    refused("`units` is GeV", labelled, units="GeV")
    assert noted(read(save(CLEAN), units="MeV"), "check `units`")


def test_table_weights_are_kept_as_they_are(save):
    assert read(save(with_column("weight", "1.0"))).events.weights is None
    path = save(with_column("weight", "0.25"))
    assert read(path).events.weights.tolist() == [0.25] * 3
    assert read(path, columns={"weight": None}).events.weights is None
    assert noted(read(save(with_column("pileup_weight", "2"))), "'pileup_weight' is not used")


def test_lines_and_decimal_marks_are_followed_across_blocks(save):
    text = "px;py;pz;n\n" + "".join(f"{i},5;1;2;{i}\n\n" for i in range(30_000))
    data = read(save(text), select=Selection("n >= 29998"))
    assert data.events.leptons[:, 0, 0].tolist() == [29998.5, 29999.5]
    assert data.where(29999).endswith("event 29999 (line 60000)")
    refused("point on line 60002", save(text + "1.5;1;2;0\n"))


NUMBERS = st.floats(-1e6, 1e6).filter(lambda x: abs(x) > 1e-6)
LABELS = st.text("ab ,;\"'é", max_size=5)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


@SEEDED
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS, LABELS), min_size=1, max_size=6),
    order=st.permutations(range(4)),
    separator=st.sampled_from(",;\t "),
    mark=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.sampled_from(["", "# ", "A title\n", "# note\n\n"]),
)
def test_whatever_the_csv_module_writes_reads_back(
    scratch, rows, order, separator, mark, ending, encoding, above
):
    text = io.StringIO()
    table = [["px", "PY", "pz", "label"]]
    table += [[*(repr(x).replace(".", mark) for x in row[:3]), f"x{row[3]}x"] for row in rows]
    writer = csv.writer(text, delimiter=separator, lineterminator=ending)
    writer.writerows([row[i] for i in order] for row in table)
    scratch.write_bytes((above + text.getvalue()).encode(encoding))
    assert read(scratch).events.leptons[:, 0].tolist() == [list(row[:3]) for row in rows]


@SEEDED
@given(place=st.integers(0, len(CLEAN)), junk=st.binary(min_size=1, max_size=4))
def test_damage_is_reported_or_confined_to_one_row(scratch, place, junk):
    scratch.write_bytes(CLEAN.encode()[:place] + junk + CLEAN.encode()[place:])
    try:
        data = read(scratch)
    except DataError as error:
        outcome = scratch.name in str(error)
    else:
        outcome = sum(row in MOMENTA.tolist() for row in data.events.leptons[:, 0].tolist()) >= 2
    assert outcome
