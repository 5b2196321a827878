"""Installed outside the checkout, the package solves a model."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """
import sys, cvx_jcrs as jcrs, jcrs_oracles
assert jcrs.__file__.startswith(sys.argv[1]) and jcrs_oracles.__file__.startswith(sys.argv[1])
problem = jcrs.example().problem()
problem.solve(method="jcrs")
print(problem.status, sorted({"ortools.sat", "matplotlib", "rich", "typer"} & set(sys.modules)))
"""


def pip(command, *arguments):
    flags = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", command, *flags, *map(str, arguments)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_and_loads_no_heavy_extras(source, tmp_path):
    if source == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, ROOT)
        requirement = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    target = tmp_path / "site"
    pip("install", "--target", target, requirement)
    # One copy compiles its kernels, which takes far longer than to interpret this solve.
    env = os.environ | {"PYTHONPATH": str(target), "NUMBA_DISABLE_JIT": str(int(source == "git"))}
    command = [sys.executable, "-c", SCRIPT, str(target)]
    assert subprocess.check_output(command, cwd=tmp_path, env=env, text=True) == "optimal []\n"
