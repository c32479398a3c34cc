import json
import pickle

import pytest

from memstat import validate
from memstat.errors import SpecError
from memstat.spec.limits import WORKSPACE_BYTES
from memstat.spec.patching import apply_patches
from memstat.spec.reading import read_json


@pytest.fixture
def file(tmp_path):
    return tmp_path / "spec.json"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_unicode_encodings(file, encoding):
    file.write_bytes('{"label":\r\n "M_ν // #, ]"}'.encode(encoding))
    assert read_json(file) == {"label": "M_ν // #, ]"}


@pytest.mark.parametrize(
    ("content", "where", "message"),
    [
        (b'{"a": {"a": 1},\n "a": 2}', "line 2, column 2", "duplicate key 'a'"),
        (b'{"a": 1,\r"\\u0061": 2}', "line 2, column 1", "duplicate key 'a'"),
        (b"[1,\r\n NaN]", "line 2, column 2", "NaN is not a JSON number"),
        (b"[-Infinity]", "line 1, column 2", "-Infinity is not"),
        (b"[1e999]", "line 1, column 2", "too large"),
        pytest.param(b"[" + b"9" * 5000 + b"]", "line 1, column 2", "too large", id="long"),
        (b"[1,\n]", "line 1, column 3", "trailing comma"),
        (b"[1 // it's [one\n]", "line 1, column 4", "no comments"),
        (b"/* a\n b */ []", "line 1, column 1", "no comments"),
        (b"{'a': 1}", "line 1, column 2", "double quotes"),
        (b"[True]", "line 1, column 2", "true, false and null"),
        (b'["a\\data"]', "line 1, column 4", "use / in paths"),
        (b"[1 2]", "line 1, column 4", "expecting ',' delimiter"),
        (b'{"a": [1', "line 1, column 9", "the file ends"),
        (b'[\n"caf\xe9"]', "line 2, column 5", "not UTF-8"),
        pytest.param(b"[" * 65 + b"]" * 65, "line 1, column 65", "64 deep", id="deep"),
        pytest.param(b"[" * 10**6, "line 1, column 65", "64 deep", id="bottomless"),
        (b" \n", "", "empty"),
        (b"\x1f\x8b\x08", "", "compressed or binary"),
        (b"[]", "", "a spec is a JSON object"),
        (b'{"a": "\\ud800"}', "a", "surrogate"),
    ],
)
def test_faults_have_a_place(file, content, where, message):
    file.write_bytes(content)
    (problem,) = validate(file)
    assert (problem.file, problem.path) == (str(file), where)
    assert message in problem.message


def test_all_faults_of_a_file_come_together(file):
    file.write_text('{"a": NaN, # note\n"a": [1,]}')
    with pytest.raises(SpecError, match="4 problems") as caught:
        read_json(file)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_unreadable_files(file):
    for path in (file, file.parent):
        assert "cannot read the file" in validate(path)[0].message


def test_the_size_limit_can_be_raised(file):
    file.write_text("[1]" + " " * 10 * 2**20)
    with pytest.raises(SpecError, match="limit of 10 MiB"):
        read_json(file)
    assert read_json(file, max_bytes=WORKSPACE_BYTES) == [1]


def test_patches_apply_in_order_to_a_copy(file):
    document = {"list": [1]}
    file.write_text(json.dumps([{"op": "add", "path": "/list/-", "value": 2}]), encoding="utf-16")
    moved = [{"op": "move", "from": "/list/1", "path": "/last"}]
    assert apply_patches(document, [file, moved]) == {"list": [1], "last": 2}
    assert document == {"list": [1]}


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"patches": []}, "patchset extract"),
        ([1], r"\[0\]: an operation is an object"),
        ([{"op": "replce"}], "did you mean 'replace'"),
        ([{"op": "add", "path": "/a"}], "needs the key 'value'"),
        ([{"op": "remove", "path": "list"}], "must be a JSON pointer"),
        ([{"op": "remove", "path": "/lst/0"}], "has no 'lst'; did you mean 'list'"),
        ([{"op": "replace", "path": "/list/4", "value": 0}], "a list of 1, counted from 0"),
        ([{"op": "test", "path": "/list/0", "value": 2}], "cannot test /list/0"),
        ([{"op": "copy", "from": "/list", "path": "/list/-"}] * 60, "copies more than 1 MiB"),
    ],
)
def test_bad_patches(patch, message):
    with pytest.raises(SpecError, match=f"^patch 1: .*{message}"):
        apply_patches({"list": ["x" * 1000]}, [patch], max_bytes=2**20)
