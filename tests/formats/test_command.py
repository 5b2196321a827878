import json

from typer.testing import CliRunner

from jcrs_command import app


def test_the_matrix_flag_reaches_the_reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.csv").write_text("from,to,capacity\n1,2,10\n2,1,10\n")
    (tmp_path / "series.txt").write_text("0 3 0 0\n0 0 6 0\n")
    command = ["solve", "pair.csv", "--flows", "series.txt", "--json"]
    assert CliRunner().invoke(app, command).exit_code == 2
    answer = json.loads(CliRunner().invoke(app, [*command, "--matrix", "2"]).stdout)
    assert [(flow["source"], round(flow["rate"], 2)) for flow in answer["flows"]] == [("2", 6)]
