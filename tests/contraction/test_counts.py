"""Large anonymous games, whose counts' tails are skipped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import qtn_games as qg

MEASURE = [np.diag([1, 0]), np.diag([0, 1])]


def count_of(ones):
    count = np.ones(1)
    for p in ones:
        count = np.convolve(count, [1 - p, p])
    return count


@pytest.mark.parametrize("threshold", [0, 1500, 2250])
@pytest.mark.parametrize("alike", [False, True])
def test_payoffs_keep_their_digits_far_out_in_a_tail(threshold, alike):
    n, rng = 3001, np.random.default_rng(0)
    payoff = rng.uniform(0, 2, (2, n)) * (np.arange(n) >= threshold)
    ones = np.append(np.full(n - 1, 0.45), 1) if alike else rng.choice([0, 0.3, 0.6, 0.9, 1], n)
    states = {p: np.diag([1 - p, p]) for p in set(ones)}
    found = qg.anonymous_game(n, MEASURE, payoff).payoffs([states[p] for p in ones])
    for i in 0, 1024, n - 1:
        expected = [1 - ones[i], ones[i]] @ payoff @ count_of(np.delete(ones, i))
        assert expected > 0
        assert_allclose(found[i], expected, rtol=1e-10)


def test_best_responses_come_in_turn():
    n, rng = 203, np.random.default_rng(1)
    payoff = np.array([np.linspace(0, 1, n), np.linspace(0.7, -0.9, n)])
    ones = rng.uniform(size=n)
    start = [np.diag([1 - p, p]) for p in ones]
    for i in range(n):
        ones[i] = (payoff[1] - payoff[0]) @ count_of(np.delete(ones, i)) > 0
    game = qg.anonymous_game(n, MEASURE, payoff)
    result = qg.solve(game, qg.BestResponse(), initial=start, tol=0, max_iterations=1)
    assert_allclose(np.array(result.probabilities)[:, 1], ones, atol=1e-12)


def test_a_large_game_matches_the_binomial():
    n = 25_000
    payoff = qg.catalog.minority(n).payoffs([np.eye(2) / 2] * n)[0]
    assert_allclose(payoff, binom.cdf(n // 2 - 2, n - 1, 0.5), rtol=1e-11)


@pytest.mark.parametrize("n", [250_001, 10**6, 10**12])
def test_a_larger_one_is_refused(n):
    with pytest.raises(qg.GameError, match="limit is 250,000"):
        qg.catalog.volunteer(n)
