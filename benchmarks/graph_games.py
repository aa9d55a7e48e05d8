"""Seeded general-sum games of qubits on graphs, and the graphs."""

import networkx as nx
import numpy as np
import qutip

import qtn_games as qg

PAULIS = np.array([s.full() for s in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())])
PAIRS = np.einsum("jab,kcd->jkacbd", PAULIS, PAULIS).reshape(3, 3, 4, 4)


def ring(n, seed):
    return nx.cycle_graph(n)


def ladder(n, seed):
    return nx.ladder_graph(n // 2)


def grid(n, seed):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(round(n**0.5), round(n**0.5)))


def cubic(n, seed):
    return nx.random_regular_graph(3, n, seed)


def tree(n, seed):
    """A random recursive tree: each player joins a random earlier one."""
    return nx.Graph(enumerate(np.random.default_rng(seed).integers(np.arange(1, n)).tolist(), 1))


def random_terms(graph, field, seed):
    """Each end of an edge gets its own Σ J σ⊗σ, and each player the field f √degree Σ h σ."""
    rng, terms = np.random.default_rng(seed), []
    for i in range(len(graph)):
        strength = field * np.sqrt(graph.degree[i])
        terms.append([((i, j), np.tensordot(rng.normal(size=(3, 3)), PAIRS)) for j in graph[i]])
        terms[i].append(((i,), strength * np.tensordot(rng.normal(size=3), PAULIS, 1)))
    return terms


def graph_game(shape, n, field, seed):
    return qg.local_game([2] * n, random_terms(shape(n, seed), field, seed))
