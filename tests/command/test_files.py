import csv
import os
from pathlib import Path

import pytest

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
