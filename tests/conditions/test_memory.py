"""Memory limits of control groups, as containers and Slurm set them."""

import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.support import memory
from tests.cases import line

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
