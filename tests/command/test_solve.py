import math
from pathlib import Path

import numpy as np
import pytest

from jcrs_command import commands

LINE = "solve links.csv --flows flows.csv"
SHARED = Path(__file__).resolve().parents[3] / "shared" / "networks"


def rates(document):
    return [flow["rate"] for flow in document["flows"]]


def test_the_summary(command):
    run = command(LINE + " --tol 1e-8")
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert (run.exit_code, run.stderr) == (0, "")
    assert {"Status optimal", "a -> c 10 Mbit/s", "a -> b 30 Mbit/s 30 Mbit/s 0.05"} <= set(lines)


def test_the_summary_of_a_schedule(command):
    text = command(LINE + " --hops 1 --tol 1e-8").stdout
    assert " ".join(text.split()).endswith(("b -> c 50.0% a -> b 50.0%", "50.0% b -> c 50.0%"))


def test_no_link_is_a_bottleneck_when_all_demands_are_met(command):
    Path("flows.csv").write_text("from,to,demand_mbps\na,c,1\n")
    assert "No bottleneck" in command(LINE).stdout


def test_format_version_1(answer):
    """Users store this. A key may be added here, but none may change or go."""
    found = answer(LINE + " --tol 1e-9")
    ten, twenty, thirty, price = (pytest.approx(value, rel=1e-3) for value in (10, 20, 30, 0.05))
    full = {"load": thirty, "price": price, "utilization": pytest.approx(1, rel=1e-3)}
    assert 0 <= found.pop("gap") <= 1e-9
    assert [type(found.pop(key)) for key in ("message", "algorithm", "iterations")] == [
        str,
        str,
        int,
    ]
    assert found == {
        "format_version": 1,
        "command": "solve",
        "network": "links",
        "unit": "Mbit/s",
        "alpha": 1,
        "hops": None,
        "objective": "fair",
        "max_paths": None,
        "value": pytest.approx(math.log(4000)),
        "value_bound": pytest.approx(math.log(4000)),
        "mean_delay": None,
        "notes": [],
        "status": "optimal",
        "utility": pytest.approx(math.log(4000)),
        "bound": pytest.approx(math.log(4000)),
        "blamed_flows": [],
        "blamed_links": [],
        "nodes": [{"id": name, "label": None} for name in "abc"],
        "flows": [
            {"source": "a", "destination": "c", "rate": ten, "demand": None},
            {"source": "b", "destination": "c", "rate": twenty, "demand": None},
            {"source": "a", "destination": "b", "rate": twenty, "demand": None},
        ],
        "links": [
            {"source": "a", "target": "b", "capacity": 30, "wired": True, **full},
            {"source": "b", "target": "c", "capacity": 30, "wired": True, **full},
        ],
        "paths": [
            {"flow": 0, "rate": ten, "nodes": ["a", "b", "c"], "links": [0, 1]},
            {"flow": 1, "rate": twenty, "nodes": ["b", "c"], "links": [1]},
            {"flow": 2, "rate": twenty, "nodes": ["a", "b"], "links": [0]},
        ],
        "schedule": None,
        **dict.fromkeys(["interference", "gateways", "direction", "cut_off"]),
        **dict.fromkeys(["full_groups", "radios", "frame", "frame_loss"]),
    }


def test_the_json_alone_shows_that_a_wireless_answer_can_run(answer):
    found = answer("solve abilene --hops 1 --tol 1e-2")
    links = found["links"]
    sent, carried, offered = np.zeros(len(found["flows"])), *np.zeros((2, len(links)))
    for path in found["paths"]:
        sent[path["flow"]] += path["rate"]
        carried[path["links"]] += path["rate"]
    for phase in found["schedule"]:
        ends = [links[link][end] for link in phase["links"] for end in ("source", "target")]
        assert len(set(ends)) == len(ends)
        offered[phase["links"]] += phase["share"] * np.array(phase["rates"])
    assert sum(phase["share"] for phase in found["schedule"]) == pytest.approx(1)
    assert sent == pytest.approx(rates(found))
    assert carried == pytest.approx([link["load"] for link in links], abs=1)
    assert (carried <= offered * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--alpha 0", [0, 30, 30]),
        ("--alpha 2", np.array([1, 2**0.5, 2**0.5]) * 30 / (1 + 2**0.5)),
        ("--hops 1", [5, 10, 10]),
        ("--algorithm uzawa", [10, 20, 20]),
        ("--hops 1 --subproblems exact", [5, 10, 10]),
        ("--unit Gbps", [0.01, 0.02, 0.02]),
    ],
)
def test_options_reach_the_problem(answer, options, expected):
    found = rates(answer(f"{LINE} --tol 1e-8 {options}"))
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_an_example_takes_flows(answer):
    Path("flows.csv").write_text("from,to\nSeattle,Denver\n")
    found = answer("solve Abilene --flows flows.csv --unit Gbps --no-paths")
    assert rates(found) == pytest.approx([2 * 9.95328], rel=1e-3)
    assert found["paths"] is None


def test_notes_go_to_standard_error_and_into_the_json(command, answer):
    Path("links.csv").write_text("from,to\na,b\nb,c\n")
    (note,) = answer(LINE)["notes"]
    assert "a capacity of 1 was assumed" in note
    assert command(LINE).stderr == f"note: {note}\n"


def test_infeasible_floors(command, answer):
    Path("flows.csv").write_text("from,to,demand_mbps\nb,c,1\na,b,31\n")
    found = answer(LINE + " --demand floor", code=4)
    assert (found["status"], found["utility"], found["gap"]) == ("infeasible", None, None)
    assert (found["blamed_flows"], found["blamed_links"]) == ([1], [0])
    assert (rates(found), found["paths"]) == ([None, None], [])
    assert "a -> b 31 Mbit/s" in " ".join(command(LINE + " --demand floor").stdout.split())


@pytest.mark.parametrize("limit", ["--max-iter 3", "--time-limit 0"])
def test_a_limit(command, answer, limit):
    assert answer(f"solve abilene {limit}", code=3)["status"] == "user_limit"
    assert "Stopped by" in command(f"solve abilene {limit}").stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve absent.csv", "no such file. Give a network file, or an example: abilene"),
        ("solve .", "a folder"),
        ("solve links.csv --flows absent.csv", "absent.csv: cannot read"),
        ("solve abilene --flows flows.csv", "flows.csv, line 2: the network has no node 'a'"),
        (LINE + " --default-capacity fast", "--default-capacity"),
        (LINE + " --hops 0", "--hops"),
        (LINE + " --alpha nan", "alpha"),
        (LINE + " --tol nan", "tol"),
        (LINE + " --colour", "--colour"),
    ],
)
def test_bad_input(command, words, cause):
    run = command(words + " --json")
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr


def test_an_unforeseen_error_is_one_line(command, monkeypatch):
    monkeypatch.setattr(commands, "solve_model", lambda *_: 1 / 0)
    run = command(LINE)
    assert (run.exit_code, run.stderr.count("\n")) == (1, 1)
    monkeypatch.setenv("CVX_JCRS_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        command(LINE)


def test_labels_are_shown_safely_and_told_apart(command):
    nodes = '[{"id": 1, "name": "[red]\\u001b[2J"}, {"id": 2, "name": "X"}, {"id": 3, "name": "X"}]'
    Path("net").write_text(f'{{"nodes": {nodes}, "links": [[1, 2, 5], [2, 3, 5]]}}')
    assert "[red]\\x1b[2J -> X (3)" in command("solve net").stdout


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/networks is absent")
@pytest.mark.parametrize(
    ("words", "mean"),
    [
        ("Rediris.graphml", 97_551_752),
        ("B4.json", 622.91286),
        ("sample-sndlib.xml", (60 * 90 * 25) ** (1 / 3)),
        ("sample-repetita.graph --flows sample-repetita.demands", (60 * 90 * 20) ** (1 / 3)),
    ],
)
def test_real_files(answer, monkeypatch, words, mean):
    monkeypatch.chdir(SHARED)
    assert np.exp(np.log(rates(answer(f"solve {words}"))).mean()) == pytest.approx(mean, rel=1e-4)
