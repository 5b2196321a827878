"""Testing an oracle on random weights."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from jcrs_oracles.base import Floats, OracleError, OracleLike
from jcrs_oracles.function import SLACK, as_oracle


def check_oracle(
    oracle: OracleLike,
    n_links: int | None = None,
    *,
    feasible: Callable[[Floats], bool] | None = None,
    reference: OracleLike | None = None,
    trials: int = 200,
    seed: int = 0,
) -> None:
    """Try an oracle on random weights, and raise `OracleError` if it is provably wrong.

    Every answer must be well formed, and weigh at least as much on its own weights as every other
    answer does. That catches most greedy rules, and rounding that loses small weights. Passing is
    evidence, not proof: a schedule that the oracle never returns is missed without ``reference``.

    Parameters
    ----------
    oracle : callable
    n_links : int, optional
        The number of links; needed for a plain function.
    feasible : callable, optional
        Says whether a rate vector obeys the interference model.
    reference : callable, optional
        A trusted oracle for the same model, such as brute force.
    trials : int
        How many weight vectors to try.
    seed : int
        Seeds the weights.
    """
    n_links = getattr(oracle, "n_links", None) if n_links is None else n_links
    if n_links is None:
        raise TypeError("check_oracle needs the number of links: check_oracle(function, n_links).")
    if trials < 1:
        raise ValueError(f"trials must be at least 1, not {trials}.")
    checked = as_oracle(oracle, n_links)
    weights = np.array(list(_weights(n_links, trials, np.random.default_rng(seed))))
    answers = np.array([checked(row) for row in weights])
    for row, rates in zip(weights, answers, strict=True):
        if feasible is not None and not feasible(rates.copy()):
            raise OracleError(
                f"Oracle {checked.name} returned the infeasible schedule {rates} for weights {row}."
            )
    values = (weights * answers).sum(axis=1)
    rivals = [("another of its answers", (weights @ answers.T).max(axis=1))]
    if reference is not None:
        trusted = as_oracle(reference, n_links)
        truth = np.array([row @ trusted(row) for row in weights])
        if (values > truth * (1 + SLACK)).any():
            raise OracleError(
                f"Oracle {checked.name} beats the reference, so its schedule is infeasible, "
                f"for weights {weights[np.argmax(values > truth * (1 + SLACK))]}."
            )
        rivals.append(("the reference's", truth))
    for whose, best in rivals:
        for trial in np.flatnonzero(values < best * (1 - SLACK)):
            raise OracleError(
                f"Oracle {checked.name} is not exact: its schedule weighs {values[trial]:.9g}, "
                f"but {whose} weighs {best[trial]:.9g}, for weights {weights[trial]}."
            )


def _weights(n_links: int, trials: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Weights like a solver's: even, nearly tied, sparse, widely spread, and in any units."""
    for trial in range(trials):
        even = rng.random(n_links)
        yield (
            even,
            1 + 1e-3 * even,
            even * (rng.random(n_links) < rng.random()),
            10.0 ** (-12 * even),
            even * 10.0 ** rng.uniform(-9, 9),
        )[trial % 5]
    yield np.zeros(n_links)
