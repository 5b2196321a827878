"""Proportional fairness on the Abilene backbone, written with the `Network` helpers."""

import cvxpy as cp
import numpy as np

import cvx_jcrs as jcrs

net = jcrs.example("abilene")
x, r = net.variables()
weights = cp.Parameter(len(net.flows), nonneg=True, value=np.ones(len(net.flows)))
capacity = net.capacity(r)
problem = cp.Problem(cp.Maximize(weights @ cp.log(x)), [net.conservation(x, r), capacity])

problem.solve(method="jcrs")
result = jcrs.result(problem)
print(result.message, f"It took {result.iterations} iterations.")
print("The dearest link is", " -> ".join(net.links[capacity.dual_value.argmax()]))

flow = net.flows.index(("Seattle", "New York"))
for path in result.paths(flow):
    print(f"{path.rate / 1e6:6.0f} Mbit/s  ", " -> ".join(path.nodes))

weights.value = np.where(np.arange(len(net.flows)) == flow, 3.0, 1.0)
problem.solve(method="jcrs")  # starts from the last answer
print(
    f"At three times the weight, that flow gets {x.value[flow] / 1e6:.0f} Mbit/s "
    f"({problem.solver_stats.num_iters} more iterations)."
)
