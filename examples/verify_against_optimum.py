"""Algorithm 1's iterates against the centralized optimum x*: the error falls linearly."""

import cvx_jcrs as jcrs

problem = jcrs.example("abilene").problem()
problem.solve(method="jcrs", algorithm="uzawa", tol=1e-8)
verification = jcrs.verify(problem, iterates=True)
print(verification)

print("iteration  |x - x*| / |x*|")
for iteration in range(25, len(verification.errors) + 1, 50):
    print(f"{iteration:9d}  {verification.errors[iteration - 1]:.1e}")
