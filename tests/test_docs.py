"""The code in the docs and the examples runs, and the docs' links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

from tests.with_ranks.launch import finish, start

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.M)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_a_pages_code_runs_without_a_warning(page, recwarn):
    namespace = {}
    for block in blocks(page):
        if "mpi4py" in block:
            code, output, errors = finish(start(2, "-c", block))
            assert code == 0 and "optimal" in output, errors
        else:
            exec(compile(block, page.name, "exec"), namespace)
    assert [str(warning.message) for warning in recwarn] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.filterwarnings("error::cvx_jcrs.JCRSWarning")
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(example, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out or any(tmp_path.iterdir())
