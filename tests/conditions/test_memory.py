"""Memory limits of control groups, as containers and Slurm set them."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import Region
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve
from cvx_jcrs.support import memory
from tests.cases import line
from tests.modeling.catalogue import MODELS, Sample
from tests.solvers.wider import graph_topology, table, utility_curve

LIMIT, NONE = 200_000_000, 9223372036854771712
V1, V2 = "sys/fs/cgroup/memory/{}memory.limit_in_bytes", "sys/fs/cgroup/{}memory.max"
SYSTEMS = {
    "v2 container": {"proc/self/cgroup": "0::/", V2.format(""): LIMIT},
    "v2 limit on a parent": {
        "proc/self/cgroup": "0::/slurm/job/step",
        V2.format("slurm/job/step/"): "max",
        V2.format("slurm/job/"): LIMIT,
        V2.format("slurm/other/"): 1,
    },
    "v1 limit on a parent": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job/step\n0::/",
        V1.format("slurm/job/step/"): NONE,
        V1.format("slurm/job/"): LIMIT,
        V1.format("other/"): 1,
        V1.format(""): NONE,
    },
    "v1 container": {"proc/self/cgroup": "4:memory:/docker/abc", V1.format(""): LIMIT},
    "v1 group in a container, mounted elsewhere": {
        "proc/self/cgroup": "4:cpu,memory:/docker/abc/job",
        "proc/self/mountinfo": "36 32 0:33 /docker/abc /cg rw shared:1 - cgroup cgroup rw,memory",
        "cg/job/memory.limit_in_bytes": LIMIT,
    },
    "no proc": {V2.format(""): LIMIT},
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_solver_and_the_simulator_respect_the_limit(system, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.fits(LIMIT + 1)
    for name, text in SYSTEMS[system].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.fits(LIMIT) and not memory.fits(LIMIT + 1)
    with pytest.raises(jcrs.ModelTooLargeError, match=r"can have 0\.2 GB"):
        memory.require_memory(1_000, 10_000, 1_000, 1_000_000)
    with pytest.raises(jcrs.ModelTooLargeError, match="every="):
        jcrs.simulate(line().problem(), slots=3_000_000, callback=lambda state: True)


def test_only_what_is_dense_or_long_is_refused(monkeypatch):
    """A star's paths fit where its links × destinations do not, and a chain's paths do not fit."""
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "_memory_limit", lambda: 1_200_000)
    flows, log = [(0, node) for node in range(1, 400)], utility_curve("log")
    box = np.zeros(len(flows)), np.full(len(flows), np.inf)

    def model(graph):
        net = graph_topology(400, list(graph.edges), flows)
        return Model(net, *box, table([log] * len(flows), *box), Region.wireline(np.ones(399)))

    result = solve(star := model(nx.star_graph(399)), Settings()).result
    assert result.rates == pytest.approx(1) and result.sparse_routing.nnz == 399
    assert result.source_prices == pytest.approx(1, rel=1e-3)
    for name, instead in (("routing", "sparse_routing"), ("node_prices", "source_prices")):
        with pytest.raises(jcrs.ModelTooLargeError, match=f"{name} has .* Use {instead}"):
            getattr(result, name)
    with pytest.raises(jcrs.ModelTooLargeError, match=r"Algorithm 1.* 159,201 link variables"):
        solve(star, Settings(algorithm="uzawa"))
    with pytest.raises(jcrs.ModelTooLargeError, match=r"paths of about (7[7-9]|8[01]),\d+ links"):
        solve(model(nx.path_graph(400)), Settings())


def test_conservation_in_rows_is_charged_for_links_times_destinations(monkeypatch):
    problem = cp.Problem(*MODELS["column_per_flow"](Sample(1)))
    monkeypatch.setattr(memory, "_memory_limit", lambda: 10**9)
    assert jcrs.is_jcrs(problem)
    monkeypatch.setattr(memory, "_BYTES_PER_LINK_VARIABLE", 10**9)
    with pytest.raises(jcrs.ModelTooLargeError, match="for conservation in rows"):
        jcrs.extract(problem)
