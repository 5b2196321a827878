from pathlib import Path

import pytest

RUN = "links.csv --flows flows.csv --tol 1e-8"


@pytest.fixture(autouse=True)
def triangle(line):
    """12 Mbit/s from a to b, on a direct link of 10 and a detour of 5."""
    Path("links.csv").write_text("from,to,capacity_mbps,cost\na,b,10,1\na,c,5,1\nc,b,5,2\n")
    Path("flows.csv").write_text("from,to,demand_mbps\na,b,12\n")


@pytest.mark.parametrize(
    ("flags", "value", "said"),
    [
        (
            "concurrent",
            1.25,
            ["Demand factor 1.25;", "can grow by 25.0%", "Links that stop growth"],
        ),
        ("utilization --demand weight", 0.8, ["Fullest link 80.0%;", "can grow by 25.0%"]),
        ("utilization --paths 1", 1.2, ["up to 1 path a flow", "only 83.3% of every demand fits"]),
        ("utilization --hops 1", 1.2, ["Airtime 120.0%;", "together airtime a -> b 100.0%"]),
        ("delay", 31 / 3, ["Mean delay 10.3 ms", "Fullest link 85.0%"]),
        ("cost", 16, ["Total cost 16;", "a -> b 10 Mbit/s 10 Mbit/s 100.0% 3"]),
    ],
)
def test_each_objective(command, answer, flags, value, said):
    words = f"{RUN} --objective {flags}"
    found = answer(f"solve {words}")
    assert (found["objective"], found["alpha"], found["notes"]) == (flags.split()[0], None, [])
    assert [found["value"], found["value_bound"]] == pytest.approx([value] * 2, rel=1e-6)
    assert found["mean_delay"] == (pytest.approx(value / 1000) if flags == "delay" else None)
    assert found["flows"][0]["demand"] == 12
    text = " ".join(command(f"solve {words}").stdout.split())
    assert [phrase for phrase in said if phrase not in text] == []
    check = answer(f"verify {words.replace('1e-8', '1e-5')}")
    assert check["ok"] and check["exact"]["value"] == pytest.approx(value, rel=1e-5)


def test_demands_that_do_not_fit(command, answer):
    found = answer(f"solve {RUN} --objective cost --paths 1", code=4)
    assert (found["value"], found["blamed_flows"], found["blamed_links"]) == (None, [0], [0])
    assert "--objective concurrent" in command(f"solve {RUN} --objective cost --paths 1").stdout


def test_without_demands_each_flow_sends_one_unit(answer):
    found = answer("solve abilene --objective utilization --unit Gbps --paths 2 --csv out")
    assert "a demand of 1 Gbit/s" in found["notes"][-1]
    assert found["value"] == pytest.approx(max(link["utilization"] for link in found["links"]))
    counts = {sum(path["flow"] == f for path in found["paths"]) for f in range(110)}
    assert counts <= {1, 2} and found["max_paths"] == 2
    assert Path("out/loads.csv").read_text().splitlines()[0].endswith("target_label,utilization")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve abilene --objective delay --alpha 1", "--alpha sets the fairness"),
        ("solve abilene --paths 2 --algorithm uzawa", "uzawa runs only the paper's model"),
        ("simulate abilene --objective cost", "simulate runs only the paper's model"),
        ("solve abilene --paths 2 --subproblems osqp", "osqp runs only the paper's model"),
        ("verify abilene --paths 0", "--paths"),
    ],
)
def test_conflicts(command, words, cause):
    run = command(words)
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr


def test_radios_with_time_to_spare_have_no_bottleneck(command):
    Path("flows.csv").write_text("from,to,demand_mbps\na,b,1\na,c,1\n")
    text = command(f"solve {RUN} --objective cost --hops 1").stdout
    assert "Fullest links" in text and "Bottlenecks" not in text
