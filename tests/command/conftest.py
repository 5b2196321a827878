import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from jcrs_command import app


@pytest.fixture(autouse=True)
def line(tmp_path, monkeypatch):
    """A folder with a line of two links. Its fair rates are 10, 20 and 20 Mbit/s."""
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("from,to,capacity_mbps\na,b,30\nb,c,30\n")
    Path("flows.csv").write_text("from,to\na,c\nb,c\na,b\n")


@pytest.fixture
def command():
    return lambda words: CliRunner().invoke(app, words.split(), catch_exceptions=False)


@pytest.fixture
def answer(command):
    """The JSON that a command prints, which must be all of its output and strictly valid."""

    def answer(words, code=0):
        run = command(words + " --json")
        assert run.exit_code == code, run.stderr
        return json.loads(run.stdout, parse_constant=pytest.fail)

    return answer
