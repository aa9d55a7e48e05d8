"""Equilibria of payoff tables by the textbook's methods, for the tests and the benchmarks."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def pure_equilibria(tables):
    return {
        actions
        for actions in product(*map(range, tables[0].shape))
        if all(
            table[actions] >= table[(*actions[:i], slice(None), *actions[i + 1 :])].max()
            for i, table in enumerate(tables)
        )
    }


def by_supports(a, b):
    """Return every equilibrium of a game that is not degenerate, as rows of probabilities."""
    (m, n), found = a.shape, []
    for k in range(1, min(m, n) + 1):
        for rows, columns in product(*[map(list, combinations(range(d), k)) for d in (m, n)]):
            y = _equalising(a, rows, columns)
            x = None if y is None else _equalising(b.T, columns, rows)
            if x is not None:
                found.append(np.append(x, y))
    return np.array(found)


def _equalising(table, rows, columns):
    k, mixture = len(rows), np.zeros(table.shape[1])
    matrix = np.ones((k + 1, k + 1))
    matrix[:k, :k], matrix[:k, k], matrix[k, k] = table[rows][:, columns], -1, 0
    *mixture[columns], value = np.linalg.solve(matrix, np.eye(k + 1)[k])
    return mixture if mixture.min() >= 0 and (table @ mixture).max() <= value + 1e-10 else None


def is_isolated(a, b, x, y):
    """With two players, a continuum through an equilibrium lets one of them move alone."""
    return not _can_move(a, b, x, y) and not _can_move(b.T, a.T, y, x)


def _can_move(own, other, x, y):
    best = own @ y >= (own @ y).max() - 1e-9
    stays_best = np.vstack([other.T - other[:, j] for j in np.flatnonzero(y > 1e-9)])
    rules = stays_best, np.zeros(len(stays_best)), np.ones((1, len(x))), 1
    bounds, aim = [(0, int(allowed)) for allowed in best], np.sin(np.arange(1, len(x) + 1) ** 2)
    return any(np.abs(linprog(s * aim, *rules, bounds).x - x).max() > 1e-6 for s in (1, -1))
