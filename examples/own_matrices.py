"""The paper's form, B x + A r = 0, in plain CVXPY with no helpers."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_jcrs as jcrs

links = [(0, 1), (1, 2), (0, 2), (2, 3), (1, 3)]
capacities = np.array([4.0, 2.0, 1.0, 3.0, 1.0])
flows = [(0, 3), (1, 3), (0, 2)]
destinations = [3, 2]

nodes = np.arange(4)[:, None]
tails, heads = np.transpose(links)
incidence = (nodes == tails) * 1.0 - (nodes == heads)
sources, sinks = np.transpose(flows)
# One block of rows per destination, without that destination's own row.
A = sp.block_diag([np.delete(incidence, d, axis=0) for d in destinations])
B = np.vstack([np.delete(-1.0 * (nodes == sources) * (sinks == d), d, 0) for d in destinations])

x = cp.Variable(len(flows), nonneg=True)
r = cp.Variable((len(links), len(destinations)), nonneg=True)
utility = 2 * cp.log(x[0]) + cp.sqrt(x[1]) + cp.minimum(x[2], 0.5)
constraints = [B @ x + A @ cp.vec(r, order="F") == 0, cp.sum(r, axis=1) <= capacities]
problem = cp.Problem(cp.Maximize(utility), constraints)

print(jcrs.extract(problem))
print(f"ADMM:     {problem.solve(method='jcrs', tol=1e-7):.6f} at rates {x.value.round(3)}")
print(f"Clarabel: {problem.solve(solver=cp.CLARABEL):.6f} at rates {x.value.round(3)}")
