"""Users' own oracles, and bad input."""

import numpy as np
import pytest

from jcrs_oracles import (
    SINR,
    Conflicts,
    Fading,
    Greedy,
    KHop,
    OracleError,
    RateTable,
    as_oracle,
    check_oracle,
)
from tests.oracles.truth import conflict_free, network

CHAIN = network([("a", "b"), ("b", "c"), ("c", "d")])
ROWS = np.array([[1.0, 0, 1], [0, 1, 0]])


def exact(weights):
    return ROWS[np.argmax(ROWS @ weights)]


def heaviest_first(weights):
    return ROWS[int(np.argmax(weights) == 1)]


def rounding(weights):
    return exact(np.round(weights * 1000))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([1, 0], r"shape \(2,\)"),
        (None, "None"),
        ("on", "'on'"),
        ([1, np.nan, 0], "NaN for link 1"),
        ([1, 0, np.inf], "inf for link 2"),
        ([1, -1, 0], "negative rate -1 for link 1"),
    ],
)
def test_a_malformed_answer_names_the_oracle(answer, cause):
    def my_radio(weights):
        return answer

    with pytest.raises(OracleError, match=f"my_radio.*{cause}"):
        as_oracle(my_radio, 3)(np.ones(3))


def test_an_answer_worse_than_an_earlier_one_names_the_oracle():
    oracle = as_oracle(heaviest_first, 3)
    oracle([1, 0, 0])
    with pytest.raises(OracleError, match=r"heaviest_first.*weight 3.*before weighs 4"):
        oracle([2, 3, 2])


def test_a_function_sees_no_negative_weight_and_cannot_edit_the_callers():
    def careless(weights):
        assert weights.min() >= 0
        rates = exact(weights)
        weights[:] = 0
        return rates

    weights = np.array([3.0, 2, -5])
    rates, bound = as_oracle(careless, 3).solve(weights)
    assert (rates.tolist(), bound, weights.tolist()) == ([1, 0, 0], 3, [3, 2, -5])


def test_fading_takes_functions_and_nests():
    inner = Fading([(0.5, exact), (0.5, lambda weights: 3 * exact(weights))])
    oracle = Fading([(0.5, inner), (0.5, RateTable([[0, 8, 0]]))])
    assert oracle([1, 1, 1]).tolist() == [1, 4, 1]
    assert [probability for probability, _ in oracle.states] == [0.25, 0.25, 0.5]


def test_check_oracle_passes_an_exact_oracle_and_catches_wrong_ones():
    checks = {"feasible": lambda rates: conflict_free(CHAIN.links, rates, 1)}
    check_oracle(exact, 3, reference=KHop(CHAIN), **checks)
    check_oracle(KHop(CHAIN), reference=exact, **checks)
    for wrong in (heaviest_first, rounding):
        with pytest.raises(OracleError, match=wrong.__name__):
            check_oracle(wrong, 3)
    with pytest.raises(OracleError, match="infeasible schedule"):
        check_oracle(np.ones_like, 3, **checks)
    with pytest.raises(OracleError, match="beats the reference"):
        check_oracle(np.ones_like, 3, reference=exact)
    with pytest.raises(OracleError, match="not exact"):
        check_oracle(lambda weights: ROWS[0], 3, reference=exact)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: KHop(CHAIN, 0), "k ≥ 1"),
        (lambda: KHop(CHAIN, 1.5), "whole number"),
        (lambda: KHop([("a", "b")]), "`links` and `capacities`"),
        (lambda: KHop(network([("a", "b")], np.nan)), "finite capacity"),
        (lambda: KHop(CHAIN, wired=[("a", "z")]), "'z'"),
        (lambda: KHop(CHAIN, wired=[True]), "needs 3 entries"),
        (lambda: KHop(CHAIN, work_limit=0), "work_limit"),
        (lambda: KHop(CHAIN)([1, 2]), "has 3 links"),
        (lambda: KHop(CHAIN)([1, np.nan, 2]), "link 1 has nan"),
        (lambda: Conflicts(CHAIN, [(0, 3)]), "out of range"),
        (lambda: Conflicts(CHAIN, [(0, 1, 2)]), "pair of links"),
        (lambda: Conflicts.from_positions(CHAIN, {"a": (0, 0)}, 1), "node 'b'"),
        (lambda: Conflicts.from_positions(CHAIN, {}, -1), "interference_range"),
        (lambda: SINR(CHAIN, np.eye(2), threshold=1, noise=1), r"shape \(3, 3\)"),
        (lambda: SINR(CHAIN, np.eye(3), threshold=1, noise=-90), "decibels"),
        (lambda: RateTable([[1, 2], [3]]), "one length"),
        (lambda: RateTable([[1, -2]]), "row 0 has -2.0 for link 1"),
        (lambda: Fading([(0.5, exact)]), "sum to 1"),
        (lambda: Fading([(0.5, KHop(CHAIN)), (0.5, RateTable([[1]]))]), "has 1 links"),
        (lambda: Greedy(exact), "KHop, Conflicts or SINR"),
        (lambda: as_oracle(ROWS, 3), "RateTable"),
        (lambda: as_oracle(KHop, 3), "instance of KHop"),
        (lambda: check_oracle(exact), "number of links"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
