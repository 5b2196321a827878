import csv
from pathlib import Path

import pytest

import cvx_jcrs as jcrs

LINE = "links.csv --flows flows.csv"


@pytest.mark.parametrize(("options", "optimum"), [("", [10, 20, 20]), ("--hops 1", [5, 10, 10])])
def test_verify(command, answer, options, optimum):
    found = answer(f"verify {LINE} {options}")
    assert (found["command"], found["ok"], found["exact"]["status"]) == ("verify", True, "optimal")
    assert [flow["exact_rate"] for flow in found["flows"]] == pytest.approx(optimum, rel=1e-3)
    assert max(found["utility_gap"], found["rate_error"] ** 2, *found["residuals"].values()) <= 2e-4
    assert "rate error" in command(f"verify {LINE} {options}").stdout


def test_verify_catches_a_wrong_answer(answer, monkeypatch):
    def verify_halved(problem, verify=jcrs.verify, **options):
        for variable in problem.variables():
            variable.value = variable.value / 2
        return verify(problem, **options)

    monkeypatch.setattr(jcrs, "verify", verify_halved)
    found = answer(f"verify {LINE}", code=5)
    assert (found["ok"], found["rate_error"]) == (False, pytest.approx(0.5, abs=0.01))


def test_verify_at_a_limit_and_when_infeasible(answer):
    assert not answer("verify abilene --max-iter 1", code=3)["ok"]
    Path("flows.csv").write_text("from,to,min_mbps\na,b,31\n")
    found = answer(f"verify {LINE}", code=4)
    assert (found["ok"], found["rate_error"], found["residuals"]["capacity"]) == (True, None, None)


def test_simulate(command, answer):
    found = answer(f"simulate {LINE} --slots 300 --every 100 --csv trace.csv")
    assert (found["policy"], found["slots"]) == ("uzawa", 300)
    assert [flow["rate"] for flow in found["flows"]] == pytest.approx([10, 20, 20], rel=1e-3)
    assert [row["slot"] for row in found["trace"]] == [100, 200, 300]
    last = found["trace"][-1]
    assert last["injected"] == pytest.approx(last["delivered"] + last["backlog"])
    assert last["error"] < 1e-3
    rows = list(csv.DictReader(Path("trace.csv").read_text().splitlines()))
    assert float(rows[-1]["backlog"]) == last["backlog"]
    assert "a -> c 10 Mbit/s" in " ".join(command(f"simulate {LINE}").stdout.split())


def test_a_policy_and_its_parameter(answer):
    found = answer(f"simulate {LINE} --policy backpressure --set K=5000 --slots 10 --hops 1")
    assert (found["policy"], found["parameters"]["K"]) == ("backpressure", 5000)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--policy best", "backpressure"),
        ("--set rho", "NAME=NUMBER"),
        ("--set speed=2", "rho"),
        ("--set rho=-1", "rho"),
        ("--csv flows.csv", "input"),
    ],
)
def test_bad_simulations(command, options, cause):
    run = command(f"simulate {LINE} {options}")
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in run.stderr
