"""Draw the Abilene backbone with its optimal loads and prices.

Usage: python examples/plot_network.py [PICTURE]    (default: abilene.png in the current folder)
"""

import sys

import matplotlib.pyplot as plt

import cvx_jcrs as jcrs
from cvx_jcrs import plots

path = sys.argv[1] if len(sys.argv) > 1 else "abilene.png"

net = jcrs.example("abilene")
problem = net.problem()
problem.solve(method="jcrs")

ax = plots.network(jcrs.result(problem), net)
ax.set_title(f"Abilene: proportionally fair rates for {len(net.flows)} flows")
plt.savefig(path, dpi=110, bbox_inches="tight")
print(f"Wrote {path}")
