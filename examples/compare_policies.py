"""Compare the policies on Abilene while a circuit fails, and draw their errors and queues."""

import matplotlib.pyplot as plt

import cvx_jcrs as jcrs
from cvx_jcrs import plots

problem = jcrs.example("abilene").problem()
cut = [(1000, ("Denver", "Kansas City"), 0), (1000, ("Kansas City", "Denver"), 0)]

policies = ["local", "uzawa", "proximal", "second-order", "heavy-ball", "backpressure"]
traces = [jcrs.simulate(problem, policy, slots=4000, events=cut) for policy in policies]

print(f"{'policy':<14}{'rate error':>12}{'mean delay in slots':>22}")
for trace in traces:
    print(f"{trace.policy:<14}{trace.error[-1]:>12.1e}{trace.delay[-1]:>22.1f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plots.convergence(traces, left)
plots.backlog(traces, right)
figure.savefig("policies.png")
print("Wrote policies.png")
