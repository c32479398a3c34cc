import json
from types import SimpleNamespace

import pytest

from memstat.cli import run


@pytest.fixture
def memstat(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. A dictionary among the arguments is saved as the spec."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        words = []
        for argument in arguments:
            if isinstance(argument, dict):
                (tmp_path / "spec.json").write_text(json.dumps(argument))
            words.append("spec.json" if isinstance(argument, dict) else str(argument))
        found = run(words)
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err, json=lambda: json.loads(out))

    return call
