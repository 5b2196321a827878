"""``solve --mpi`` on real ranks. The functions that take ``comm`` run on each of them."""

import json
import os
import re
import signal
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import pytest
from typer.testing import CliRunner

from cvx_jcrs.solvers.shared.agreement import digest
from cvx_jcrs.solvers.shared.whole import _Share
from cvx_jcrs.solvers.solve import solve
from jcrs_command import app, commands, streams
from tests.with_ranks.launch import finish, on_ranks, start

FILES = {
    "odd.csv": 'from,to,bw\n=1,Köln,5\nKöln,"a,b",7\n"a,b",x,3\nx,=1,4\nx,y,9\nz,x,2\ny,w,1\n',
    "few.csv": "from,to,demand\nz,w,0.5\nx,Köln,1\ny,w,0.2\n",
    "ring.csv": "from,to,bw\n" + "".join(f"{k},{(k + 1) % 24},{k + 5}\n" for k in range(24)),
    "line.csv": "from,to,capacity_mbps\na,b,30\nb,c,30\n",
    "heavy.csv": "from,to,demand\na,b,3\na,c,20\nb,c,25\n",
    "lone.csv": "from,to,demand\na,c,20\n",
    "blank.csv": "from,to,demand\na,b,1\nb,c,\na,b,\n",
    "far.csv": 'node,x,y\n=1,0,0\nKöln,90,0\n"a,b",90,90\nx,0,90\ny,-9000,90\nz,0,170\nw,-9000,0\n',
    "mine.py": "print('loaded')\nbest = lambda w: [9, 0] if w[0] > w[1] else [0, 9]",
}
WIRED = [
    "ring.csv",
    "odd.csv --objective utilization --paths 2",
    "odd.csv --duplex --objective delay --unit Mbps --flows few.csv",
    "line.csv --flows heavy.csv --objective cost",
    "line.csv --flows lone.csv --objective concurrent",
]
RADIOS = [
    "odd.csv --duplex --gateways x,w --direction both --hops 1 --frame 9",
    "line.csv --flows heavy.csv --objective concurrent --oracle mine.py:best",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    monkeypatch.setenv("TEST_FOLDER", str(tmp_path))


def run(words, comm=None):
    """The exit code, output and errors. With ``comm``, rank 0's: the rest must be silent."""
    os.chdir(os.environ["TEST_FOLDER"])
    ran = CliRunner().invoke(app, ["solve", *words.split(), *["--mpi"] * (comm is not None)])
    errors = re.sub(r"note: cvx-jcrs is compiling.*\n", "", ran.stderr)
    said = ran.exit_code, re.sub(r" in [\d.]+ s\n", "\n", ran.stdout), errors
    if comm is None:
        return said
    first, *others = comm.allgather(said)
    assert others == [(first[0], "", "")] * len(others), (words, first, others)
    return first


def outputs(words, out, comm=None):
    """All that is printed and written, with a summary and with JSON."""
    code, text, errors = run(f"{words} --csv {out} --report {out}.html", comm)
    assert code == (4 if "cost" in words else 0), errors
    files = {path.name: path.read_bytes() for path in Path(out).iterdir()}
    # A sum over the ranks may differ in its last bit.
    answer = re.sub(r'("mean_delay": \d\.\d{12})\d*', r"\1", run(f"{words} --json", comm)[1])
    return code, text, errors, files, Path(f"{out}.html").read_bytes(), answer


def as_one_process(comm, lines):
    """Given the ranks' answer, put together, one process writes the very same bytes."""
    for k, words in enumerate(lines):
        models, runs = [], []
        with patch.object(commands, "solve_model", lambda model, _, to=models: to.append(model)):
            run(words)

        def together(own, settings, share_of=models[0], runs=runs):
            part = (share := _Share(share_of)).part()
            assert replace(own, region=part.region).same_as(part)
            assert digest((own.region, own.topology.places)) == digest((part.region, share._flows))
            runs += (
                []
                if runs
                else [
                    mine := solve(own, replace(settings, tol=0.05, refine=False)),
                    share.joined(mine),
                ]
            )
            return runs[0]

        with patch("cvx_jcrs.modeling.pairs._CHUNK", 10 + 190 * ("ring" in words)):
            with patch.object(commands, "solve_model", together):
                shared = outputs(words, f"shared{k}", comm)
            if comm.rank == 0:
                with patch.object(commands, "solve_model", lambda *_, runs=runs: runs[1]):
                    assert outputs(words, f"alone{k}") == shared, words


def wired(comm):
    as_one_process(comm, WIRED)


def radios(comm):
    as_one_process(comm, RADIOS)


def flows_that_lose_their_links(comm):
    words = "odd.csv --duplex --nodes far.csv --sinr 10 --noise -80 --tol 1e-6 --json"
    with patch("cvx_jcrs.modeling.pairs._CHUNK", 10):
        shared, alone = (json.loads(run(words, ranks)[1]) for ranks in (comm, None))
    assert shared["notes"] == alone["notes"] and "skipped 20 flows" in shared["notes"][-1]
    assert shared["flows"] == [
        flow | {"rate": pytest.approx(flow["rate"], rel=1e-2)} for flow in alone["flows"]
    ]
    assert {path["flow"] for path in shared["paths"]} == set(range(22))


def all_pairs_of_any_graph(comm):
    graph = nx.gnp_random_graph(30, 0.05, 1, directed=True)
    name = f"{os.environ['TEST_FOLDER']}/copy{comm.rank}.csv"
    Path(name).write_text("from,to\n" + "".join(f"n{a},n{b}\n" for a, b in graph.edges))
    shared, alone = (
        json.loads(run(f"{name} --max-iter 0 --json", ranks)[1])["flows"] for ranks in (comm, None)
    )
    ends = [[(flow["source"], flow["destination"]) for flow in each] for each in (shared, alone)]
    assert ends[0] == ends[1] and 100 < len(shared) < 800


def refusals(comm):
    last = comm.rank == comm.size - 1
    for words, cause in [
        ("line.csv" + " --alpha 2" * last, "different values of --alpha: none and 2.0"),
        ("odd.csv" if last else "line.csv", "different files for NETWORK"),
        (f"line.csv --flows {'absent' if last else 'lone'}.csv", "'absent.csv' (no readable"),
        ("line.csv --flows /dev/null", "a pipe or a device"),
        ("line.csv --algorithm uzawa", "runs in one process"),
        ("line.csv --report absent/out.html", "no folder"),
    ]:
        code, text, errors = run(words, comm)
        assert (code, text, errors.count("\n"), cause in errors) == (2, "", 1, True), errors
    for words in ("absent.csv", "line.csv --flows blank.csv --objective cost"):
        assert run(words, comm) == run(words) and run(words)[0] == 2


def ctrl_c(comm):
    def follow_gap(*_):
        return lambda check: comm.rank == 1 and signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with patch.object(commands, "follow_gap", follow_gap):
        code, text, _ = run("ring.csv --tol 0 --json --csv stopped.csv", comm)
    found = json.loads(text)
    assert (code, found["status"], found["message"][:11]) == (130, "user_limit", "Interrupted")
    assert len(Path("stopped.csv").read_text().splitlines()) == 1 + len(found["flows"]) == 553


def in_the_second_chunk(comm, mishap):
    merged, calls = streams._merged, []

    def merge(*arguments):
        calls.append(None)
        if len(calls) == 2 and comm.rank == 1:
            mishap()
        return merged(*arguments)

    with patch.object(streams, "_merged", merge), patch("cvx_jcrs.modeling.pairs._CHUNK", 10):
        return run("odd.csv --tol 0.1 --csv lone.csv", comm)


def failures_to_write(comm):
    with patch.object(os, "fsync", side_effect=OSError(28, "No space left on device")):
        code, text, errors = run("line.csv --csv lone.csv", comm)
    assert (code, errors.count("cannot write lone.csv: No space"), "optimal" in text) == (
        1,
        1,
        True,
    )
    code, _, errors = in_the_second_chunk(comm, lambda: 1 / 0)
    assert (code, errors.count("error:"), "ZeroDivision" in errors) == (1, 1, True), errors
    assert f"rank 1 of {comm.size}" in errors
    assert Path("lone.csv").read_text() == FILES["lone.csv"]


def killed(comm):
    print("until the kill", flush=True)
    in_the_second_chunk(comm, lambda: os.kill(os.getpid(), signal.SIGKILL))


def test_three_ranks():
    on_ranks(3, wired, all_pairs_of_any_graph, refusals, failures_to_write)


def test_two_ranks_of_which_one_is_killed_at_last():
    names = [each.__name__ for each in (radios, flows_that_lose_their_links, ctrl_c, killed)]
    code, output, errors = finish(start(2, "-m", "tests.with_ranks.launch", __name__, *names))
    assert "until the kill" in output, errors
    assert code != 0
    assert Path("lone.csv").read_text() == FILES["lone.csv"]
    assert not list(Path().glob(".*"))


def test_without_mpi4py_the_message_says_how_to_get_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    ran = command("solve line.csv --mpi")
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert 'pip install "cvx-jcrs[mpi]"' in ran.stderr


def test_a_launcher_of_another_mpi_is_noticed(command, monkeypatch):
    with patch("jcrs_command.mpi.load_mpi") as load:
        load().COMM_WORLD.Get_size.return_value, load().get_vendor.return_value = 1, ("MPICH", ())
        monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
        ran = command("solve line.csv --mpi")
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert "started 4 processes" in ran.stderr and "MPICH" in ran.stderr
