"""Traffic engineering on Abilene: how full must the fullest link be, and with how many paths?"""

import numpy as np

import cvx_jcrs as jcrs
from cvx_jcrs import plots

net = jcrs.example("abilene")
# A gravity model of 40 Gbit/s in all: the traffic between two cities goes with their sizes.
sizes = dict(zip(net.nodes, np.random.default_rng(0).exponential(size=len(net.nodes)), strict=True))
pull = np.array([sizes[source] * sizes[destination] for source, destination in net.flows])
net.demands = 40e9 * pull / pull.sum()

for paths in (1, 2, 4, None):
    problem = net.problem(objective="utilization", paths=paths)
    print(f"Paths a flow: {paths or 'any':>3}   fullest link: {problem.solve(method='jcrs'):.1%}")

result = jcrs.result(problem)
print(result, end="\n\n")
plots.network(result, net).figure.savefig("utilization.png")

# The least utilization leaves the other links' loads open. The least delay settles them all.
problem = net.problem(objective="delay")
packets = problem.solve(method="jcrs")
seconds = packets * 1500 * 8 / net.demands.sum()
print(f"At the least delay, a packet of 1,500 bytes spends {seconds * 1e6:.1f} us in queues.")
for path in jcrs.result(problem).paths(("Los Angeles", "New York")):
    print(f"{path.rate / 1e6:6.0f} Mbit/s  ", " -> ".join(path.nodes))
