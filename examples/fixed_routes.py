"""The textbook's network utility maximization: each flow has one route, a column of R."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_jcrs as jcrs

rng = np.random.default_rng(0)
n_links, n_flows, hops = 300, 200, 4
links = np.concatenate([rng.choice(n_links, hops, replace=False) for _ in range(n_flows)])
flows = np.repeat(np.arange(n_flows), hops)
R = sp.csr_array((np.ones(len(links)), (links, flows)), shape=(n_links, n_flows))
c = rng.uniform(10, 100, n_links)

x = cp.Variable(n_flows)
capacity = R @ x <= c
problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [capacity])
problem.solve(method="jcrs", tol=1e-7)
print(jcrs.result(problem))

# Under proportional fairness every flow spends the same: its rate times its route's price is 1.
spending = x.value * (R.T @ capacity.dual_value)
print(f"\nEach flow spends between {spending.min():.3f} and {spending.max():.3f}.")
print(f"Clarabel finds a utility of {problem.solve(solver=cp.CLARABEL):.7g}.")
