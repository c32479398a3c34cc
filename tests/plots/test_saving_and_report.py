"""Files, the HTML page, and independence of matplotlib's global state."""

import base64
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import memstat
from memstat import plots
from memstat.errors import UsageError
from memstat.infer import results

pytestmark = pytest.mark.filterwarnings("error")

HOSTILE = "</td><script>alert(\"$x\")</script> & 'φ'"
PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture(scope="module")
def fitted():
    scaled = {
        "name": HOSTILE,
        "data": [4, 8, 2],
        "modifiers": [{"name": "mu", "type": "normfactor"}],
    }
    channel = {"name": HOSTILE, "method": "template", "samples": [scaled]}
    spec = {
        "version": "1.0.0",
        "description": HOSTILE,
        "parameters": [{"name": "mu", "init": 1, "bounds": [0, 9], "label": HOSTILE}],
        "channels": [channel | {"data": {"counts": [9, 15, 4]}}],
    }
    model = memstat.load(spec)
    return memstat.fit(model), model


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_names_become_distinct_files_inside_the_folder(tmp_path):
    names = ["../../up", "/etc/x", "a b", "a_b", "A_B", "a_b_2", "", "..", "NUL", "φ", "-rf"]
    names += ["x" * 400, "x" * 401, "a\\b\0"]
    folder = tmp_path / "new" / "plots"
    paths = plots.save({name: Figure((0.1, 0.1)) for name in names}, folder)
    assert len({path.name.lower() for path in paths}) == len(names)
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(paths)
    assert all(path.parent == folder and path.read_bytes().startswith(PNG) for path in paths)
    assert not {path.stem for path in paths} & {"NUL", "-rf"}


def test_a_figure_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "a.pdf").write_text("old")
    figure = Figure()
    figure.text(0, 0, r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        plots.save({"a": figure}, tmp_path, format="pdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_formats_and_folders_are_refused(tmp_path):
    with pytest.raises(UsageError, match="png or pdf"):
        plots.save({}, tmp_path, format="../png")
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match="cannot make the folder"):
        plots.save({}, tmp_path / "file")


@pytest.mark.parametrize(("kind", "magic"), [("png", PNG), ("pdf", b"%PDF")])
def test_the_users_settings_neither_matter_nor_change(fitted, tmp_path, kind, magic):
    (plain,) = plots.save(plots.figures(*fitted), tmp_path / "plain", format=kind)
    settings = {"text.usetex": True, "font.size": 40, "xtick.color": "red", "savefig.bbox": "tight"}
    with matplotlib.rc_context(settings):
        before, open_figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
        (other,) = plots.save(plots.figures(*fitted), tmp_path / "other", format=kind)
        assert matplotlib.rcParams.copy() == before
        assert pyplot.get_fignums() == open_figures
    assert other.read_bytes() == plain.read_bytes()
    assert plain.read_bytes().startswith(magic)


def test_the_report_is_whole_self_contained_and_keeps_names_as_text(fitted):
    result, model = fitted
    channel = replace(result.channels[HOSTILE], cut_flow={"read": 1234, "failing_cuts": 1206})
    result = replace(
        result,
        channels={HOSTILE: channel},
        warnings=(f"warning {HOSTILE}", "\ud800"),
        theory={HOSTILE: results.Variation(method="refit", fits=1, failed=0, shift={"mu": 0.25})},
        pulls={"mu": results.Pull(mean=1, sigma=2, pull=0.5, constraint=None)},
        provenance={**result.provenance, "spec": HOSTILE},
    )
    page = Page(plots.report(result, model).encode().decode())
    assert not {tag for tag, _ in page.tags} & {"script", "link", "a", "iframe", "object"}
    sources = [found["src"].partition(",") for _, found in page.tags if "src" in found]
    assert [kind for kind, _, _ in sources] == ["data:image/png;base64"] * 4
    assert all(base64.b64decode(data).startswith(PNG) for _, _, data in sources)
    # 28 events where 14 are expected at mu = 1: mu = 2 ± √28 / 14.
    expected = {
        "2.00",
        "0.38 (hesse)",
        "+0.25",
        "1206",
        "Goodness of fit",
        f"warning {HOSTILE}",
        HOSTILE,
    }
    assert expected | {result.provenance["spec_sha256"]} <= set(page.texts)


def test_the_report_of_a_failed_fit_says_so(fitted):
    lost = results.Estimate(value=1.0, error=None, interval=None, unconstrained=True)
    result = replace(fitted[0], valid=False, twice_nll=None, parameters={"mu": lost})
    assert {"The fit did not converge.", "unconstrained"} <= set(Page(plots.report(result)).texts)
    with pytest.raises(UsageError, match="of a fit"):
        plots.report(fitted[1])
