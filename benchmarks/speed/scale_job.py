"""``python -m benchmarks.speed.scale_job GRAPH [FLOWS]``: a solve through CVXPY, on any release."""

import sys

import cvx_jcrs as jcrs

TOL = 1e-2

if __name__ == "__main__":
    graph, *flows = sys.argv[1:]
    problem = jcrs.read_network(graph, flows=flows[0] if flows else None).problem()
    problem.solve(method="jcrs", tol=TOL)
    sys.exit(problem.status != "optimal")
