import csv
import itertools
import os
from pathlib import Path

import pytest

from cvx_jcrs import Result, Schedule
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support.files import csv_table
from jcrs_command import commands

LINE = "solve links.csv --flows flows.csv"


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_tables_agree_with_the_json(answer):
    found = answer(LINE + " --hops 1 --csv new/folder")
    for name, key, column in [
        ("rates", "flows", "rate"),
        ("loads", "links", "load"),
        ("loads", "links", "price"),
        ("paths", "paths", "rate"),
        ("schedule", "schedule", "share"),
    ]:
        rows = table(f"new/folder/{name}.csv")
        assert [float(row[column]) for row in rows] == [item[column] for item in found[key]]
    assert table("new/folder/paths.csv")[0]["nodes"] == "a > b > c"


def test_no_table_is_left_over_from_an_earlier_run(command):
    command(LINE + " --hops 1 --csv .")
    command(LINE + " --no-paths --csv .")
    assert table("schedule.csv") == table("paths.csv") == []


def test_names_stay_text_in_a_spreadsheet(command):
    Path("links.csv").write_text("from,to,bw\n=1+1,Köln,5\n", encoding="utf-8")
    command("solve links.csv --csv out.csv")
    (row,) = table("out.csv")
    assert (row["source"], row["destination"]) == ("'=1+1", "Köln")
    assert float(row["rate"]) == pytest.approx(5, rel=1e-3)


def test_the_report(command):
    assert command(LINE + " --report out.html").exit_code == 0
    assert "<svg" in Path("out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--csv ./flows.csv", "one of the input files"),
        ("--report links.csv", "one of the input files"),
        ("--report absent/out.html", "no folder"),
        ("--csv links.csv/out", "no folder"),
        ("--report .", "it is a folder"),
        ("--csv out.csv --report out.csv", "two outputs"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_written(command, options, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = command(f"{LINE} {options}")
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_full_disk_spares_the_old_file_and_the_answer(command, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    run = command(LINE + " --csv out.csv")
    assert (run.exit_code, Path("out.csv").read_text()) == (1, "old")
    assert run.stderr == "error: cannot write out.csv: No space left on device\n"
    assert "optimal" in run.stdout


@pytest.mark.parametrize("options", ["", "--paths 3", "--gateways a,e --direction both"])
def test_rows_in_chunks_say_what_the_result_does(answer, monkeypatch, options):
    names = ["a", "=b", "c,d", "e", 'f"%s', "Köln"]
    with open("links.csv", "w", encoding="utf-8", newline="") as stream:
        pairs = itertools.permutations(range(6), 2)
        rows = [(names[a], names[b], 1 + a * b) for a, b in pairs if (a + b) % 3]
        csv.writer(stream).writerows([("from", "to", "bw"), *rows])
    runs = []
    monkeypatch.setattr(commands, "solve_model", lambda *a: runs.append(solve(*a)) or runs[0])
    monkeypatch.setattr("cvx_jcrs.modeling.pairs._CHUNK", 7)
    found, result = answer(f"solve links.csv --csv out {options}"), runs[0].result
    assert not {"routing", "node_prices"} & vars(result).keys()
    assert [flow["rate"] for flow in found["flows"]] == result.rates.tolist()
    paths = [(flow, path) for flow in range(len(result.rates)) for path in result.paths(flow)]
    assert len(paths) > len(result.rates) > 7
    assert found["paths"] == [
        {"flow": flow, "rate": path.rate, "nodes": list(path.nodes), "links": list(path.links)}
        for flow, path in paths
    ]
    rows = [
        [
            flow,
            ends[0],
            ends[-1],
            path.rate,
            None,
            " > ".join(ends),
            " > ".join(map(str, path.links)),
        ]
        for flow, path in paths
        for ends in [path.nodes]
    ]
    expected = "".join(csv_table(table("out/paths.csv")[0], rows))
    assert Path("out/paths.csv").read_bytes() == f"\ufeff{expected}".encode()


@pytest.mark.parametrize("output", ["--json", "--report out.html --csv out --frame 9"])
def test_nothing_asks_for_a_dense_array(command, monkeypatch, output):
    for owner, name in ((Result, "routing"), (Result, "node_prices"), (Schedule, "split")):
        monkeypatch.setattr(owner, name, property(lambda _: pytest.fail("a dense array")))
    assert command(f"solve mesh --direction both --tol 1e-2 {output}").exit_code == 0
