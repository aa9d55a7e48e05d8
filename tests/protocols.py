"""Random protocols, their simulation in QuTiP, and the SDP over combs. No code is the package's."""

import functools
import itertools
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import qutip

import qtn_games as qg
from tests import reference as ref


class Register(NamedTuple):
    name: str
    dim: int
    classical: bool


class Call(NamedTuple):
    verb: str
    player: int | None
    #: Plain arrays: a density matrix, probabilities, Kraus operators, a POVM or rewards.
    value: Any
    given: list
    inputs: list
    outputs: list


def dims_of(registers):
    return [register.dim for register in registers]


def size(registers):
    return math.prod(dims_of(registers))


def names(registers):
    return [register.name for register in registers]


def kraus(rng, inputs, outputs, count=2):
    count = max(count, -(-inputs // outputs))
    return np.linalg.qr(ref.gaussian(rng, count * outputs, inputs))[0].reshape(count, outputs, -1)


def table(given, draw):
    entries = np.array([draw() for _ in range(size(given))])
    return entries.reshape([*dims_of(given), *entries.shape[1:]])


class Script:
    """Writes a `protocol` with random contents, and keeps its `calls`."""

    def __init__(self, rng):
        self.rng, self.protocol, self.calls, self.live = rng, qg.Protocol(), [], {}

    def _add(self, verb, player=None, value=None, given=(), inputs=(), outputs=()):
        given, inputs = ([self.live[name] for name in side] for side in (given, inputs))
        self.calls.append(Call(verb, player, value, given, inputs, list(outputs)))
        for register in inputs:
            if verb != "pay" and not register.classical:
                del self.live[register.name]
        self.live |= {register.name: register for register in outputs}

    def _found(self, names):
        return [self.live[name] for name in names]

    def prepare(self, **dims):
        root = ref.gaussian(self.rng, math.prod(dims.values()), 2)
        rho = root @ root.conj().T / np.linalg.norm(root) ** 2
        self.protocol.prepare(qutip.Qobj(rho, dims=[list(dims.values())] * 2), *dims)
        self._add("prepare", value=rho, outputs=[Register(*d, False) for d in dims.items()])

    def draw(self, **dims):
        p = self.rng.dirichlet([1] * math.prod(dims.values())).reshape(list(dims.values()))
        self.protocol.draw(p, *dims)
        self._add("draw", value=p, outputs=[Register(*d, True) for d in dims.items()])

    def apply(self, *on, given=(), count=2):
        d = size(self._found(on))
        operations = table(self._found(given), lambda: kraus(self.rng, d, d, count))
        self.protocol.apply(operations, *on, given=given)
        self._add("apply", None, operations, given, on, self._found(on))

    def measure(self, *on, into, outcomes=2):
        d = size(self._found(on))
        povm = [k.conj().T @ k for k in kraus(self.rng, d, d, outcomes)]
        self.protocol.measure(povm, *on, into=into)
        self._add("measure", None, np.array(povm), (), on, [Register(into, outcomes, True)])

    def move(self, player, takes=(), gives=None, says=None):
        gives, says = gives or {}, says or {}
        self.protocol.move(player, takes, gives, says)
        made = [Register(*d, own is says) for own in (gives, says) for d in own.items()]
        self._add("move", player, None, (), takes, made)

    def reward(self, *on, given=()):
        d = size(self._found(on))
        return table(self._found(given), lambda: ref.hermitian(self.rng, d))

    def pay(self, player, *on, given=(), reward=None):
        reward = self.reward(*on, given=given) if reward is None else reward
        self.protocol.pay(player, reward if on else reward[..., 0, 0].real, *on, given=given)
        self._add("pay", player, reward, given, on)

    def moves(self, player):
        return [call for call in self.calls if call.verb == "move" and call.player == player]

    @property
    def n_players(self):
        return 1 + max(call.player or 0 for call in self.calls)


def random_script(rng, n_players, largest=24):
    """Any steps on registers of dimension 1 to 3. No comb has a dimension above `largest`."""
    script, sides, counter = Script(rng), [1] * n_players, iter(range(999))

    def new(most, least=0):
        dims = rng.choice([1, 2, 2, 2, 2, 3, 3], rng.integers(least, most + 1))
        return {f"r{next(counter)}": int(d) for d in dims}

    def some(most, kinds=(False, True)):
        found = [name for name, r in script.live.items() if r.classical in kinds]
        return [str(name) for name in rng.permutation(found)[: rng.integers(1, most + 1)]]

    script.prepare(**new(2, 1))
    script.draw(**new(2, 1))
    for player in rng.permutation([*range(n_players), *rng.integers(n_players, size=2)]).tolist():
        while True:
            takes, gives, says = some(2)[: rng.integers(4)], new(1), new(1)
            side = size(script._found(takes)) * math.prod((gives | says).values())
            if sides[player] * side <= largest:
                break
        sides[player] *= side
        script.move(player, takes, gives, says)
        on, turn = some(2, [False]), rng.integers(4)
        if not on:
            script.prepare(**new(1, 1))
        elif turn == 0 or len(on) < sum(not r.classical for r in script.live.values()) - 1:
            script.measure(*on, into=f"r{next(counter)}", outcomes=int(rng.integers(2, 4)))
        elif turn < 3:
            script.apply(*on, given=some(2, [True])[: rng.integers(3)])
    for player in [*range(n_players), int(rng.integers(n_players))]:
        on = some(3)
        script.pay(player, *on, given=[name for name in some(3, [True]) if name not in on])
    return script


def qubit_rounds(rng, kind, moves=(2, 2)):
    """Two players act in turn on a qubit, which the referee entangles with one that it keeps."""
    script = Script(rng)
    script.prepare(q=2, kept=2)
    for turn in range(max(moves)):
        for player in 0, 1:
            if turn < moves[player]:
                script.move(player, ["q"], {"q": 2})
                script.apply("q", "kept", count=1)
    first, other = script.reward("q", "kept"), script.reward("q", "kept")
    second = {"zero-sum": -first, "common": first, "general-sum": other}[kind]
    for player, reward in enumerate([first, second]):
        script.pay(player, "q", "kept", reward=reward)
    return script


def alone(rng, moves):
    """One player acts on a qubit, which the referee entangles with another after each move."""
    script = Script(rng)
    script.prepare(q=2, kept=2)
    for _ in range(moves):
        script.move(0, ["q"], {"q": 2})
        script.apply("q", "kept", count=1)
    script.pay(0, "q", "kept")
    return script


def random_moves(rng, moves, memory=2):
    """Return Kraus operators for each move, with a memory of that dimension between them."""
    kept = [1, *[memory] * (len(moves) - 1), 1]
    return [
        list(kraus(rng, kept[n] * size(move.inputs), kept[n + 1] * size(move.outputs)))
        for n, move in enumerate(moves)
    ]


class Simulation:
    """One unnormalised Qobj for each value of the classical registers."""

    def __init__(self, script, strategies):
        self.held, self.branches = [], [({}, qutip.Qobj([[1]]))]
        self.payoffs, turns = np.zeros(len(strategies)), [iter(own) for own in strategies]
        for call in script.calls:
            if call.verb == "move":
                self._move(call, np.array(next(turns[call.player])))
            elif call.verb == "pay":
                self.payoffs[call.player] += self._expectation(call)
            else:
                self._act(call.inputs, call.outputs, self._referee(call))

    def probabilities(self, name):
        found = defaultdict(float)
        for values, rho in self.branches:
            found[values[name]] += rho.tr().real
        return [found[value] for value in sorted(found)]

    @staticmethod
    def _referee(call):
        """Return the function from the classical values to the step's Kraus operators."""
        if call.verb == "apply":
            return lambda values: call.value[tuple(values[name] for name in names(call.given))]
        if call.verb == "draw":
            return lambda _: np.sqrt(call.value).reshape(1, -1, 1)
        if call.verb == "prepare":
            return lambda _: qutip.Qobj(call.value).sqrtm().full().T[:, :, None]
        roots = np.array([qutip.Qobj(element).sqrtm().full() for element in call.value])
        return lambda _: roots.swapaxes(0, 1)

    def _move(self, call, operators):
        name = f"memory of {call.player}"
        before = [register for register in self.held if register.name == name]
        after = Register(name, operators.shape[1] // size(call.outputs), False)
        self._act(before + call.inputs, [after, *call.outputs], lambda _: operators)

    def _in_front(self, registers):
        """Permute the quantum ones to the front, and return the dimension of the rest."""
        front = [register for register in registers if not register.classical]
        order = front + [register for register in self.held if register not in front]
        wide = [register for register in self.held if register.dim > 1]
        if len(wide) > 1:
            places, dims = [wide.index(r) for r in order if r.dim > 1], [dims_of(wide)] * 2
            self.branches = [
                (values, qutip.Qobj(qutip.Qobj(rho.full(), dims=dims).permute(places).full()))
                for values, rho in self.branches
            ]
        self.held = order
        return order[len(front) :]

    @staticmethod
    def _embedding(registers, values):
        """Return the isometry that adds the classical registers, with their values."""
        factors = [
            np.eye(r.dim)[:, [values[r.name]] if r.classical else slice(None)] for r in registers
        ]
        return functools.reduce(np.kron, factors, np.eye(1))

    def _act(self, inputs, outputs, operators):
        rest, branches = self._in_front(inputs), []
        said = [register for register in outputs if register.classical]
        for values, rho in self.branches:
            for new in np.ndindex(*dims_of(said)):
                after = values | dict(zip(names(said), new, strict=True))
                left, right = self._embedding(outputs, after), self._embedding(inputs, values)
                own = (left.T @ k @ right for k in operators(values))
                whole = [qutip.Qobj(np.kron(k, np.eye(size(rest)))) for k in own]
                branches.append((after, qutip.Qobj(sum(k * rho * k.dag() for k in whole))))
        self.held, self.branches = [r for r in outputs if not r.classical] + rest, branches

    def _expectation(self, call):
        rest, total = self._in_front(call.inputs), 0
        for values, rho in self.branches:
            isometry = self._embedding(call.inputs, values)
            reward = call.value[tuple(values[name] for name in names(call.given))]
            reward = np.kron(isometry.T @ reward @ isometry, np.eye(size(rest)))
            total += np.trace(reward @ rho.full()).real
        return total


def causal(comb, moves):
    """Return CVXPY's constraints on a comb of trace 1, given each move's two dimensions."""
    import cvxpy as cp

    constraints, side = [cp.real(cp.trace(comb)) == 1], comb.shape[0]
    for taken, given in reversed(moves):
        side //= taken * given
        marginal = cp.partial_trace(comb, [side * taken, given], 1)
        comb = cp.partial_trace(marginal, [side, taken], 1) if taken > 1 else marginal
        constraints.append(marginal == cp.kron(comb, np.eye(taken) / taken))
    return constraints


def comb_problem(moves, reward):
    """Return the CVXPY problem of the most that Tr(reward · C) can be, for a comb C."""
    import cvxpy as cp

    comb = cp.Variable(reward.shape, hermitian=True)
    constraints = causal(comb, [(size(move.inputs), size(move.outputs)) for move in moves])
    return cp.Problem(cp.Maximize(cp.real(cp.trace(reward @ comb))), [comb >> 0, *constraints])


def gains(script, profile, i):
    """Return the operator whose trace with player i's comb is that player's payoff.

    This is the link product of all steps, in which a classical row and column are one index.
    """
    import cotengra as ctg

    total, paying = 0, [c for c in script.calls if c.verb == "pay" and c.player == i]
    for paid in paying:
        arrays, labels, wires, fresh = [], [], {}, iter(range(10**6))
        legs = defaultdict(list)

        def both(registers, make=False, wires=wires, fresh=fresh):
            for r in registers * make:
                wires[r.name] = (next(fresh),) * 2 if r.classical else (next(fresh), next(fresh))
            return [[wires[r.name][side] for r in registers] for side in (0, 1)]

        def add(array, registers, own, arrays=arrays, labels=labels):
            arrays.append(np.reshape(array, dims_of(registers)))
            labels.append(tuple(own))

        for call in (c for c in script.calls if c.verb != "pay"):
            given, before, after = both(call.given)[0], both(call.inputs), both(call.outputs, True)
            ins, outs, value = call.inputs, call.outputs, call.value
            if call.verb == "move":
                for r, *pair in zip(ins + outs, *map(list.__add__, before, after), strict=True):
                    legs[call.player].append((r, next(fresh), next(fresh)))
                    for wire, leg in zip(pair, legs[call.player][-1][1:], strict=True):
                        add(np.eye(r.dim), [r, r], [wire, leg])
            elif call.verb == "apply":
                channel = np.einsum("...kac,...kbd->...abcd", value, value.conj())
                add(channel, call.given + ins * 4, itertools.chain(given, *after, *before))
            elif call.verb == "measure":
                add(value, outs + ins * 2, after[0] + before[1] + before[0])
            else:
                count = 1 if call.verb == "draw" else 2
                add(value, outs * count, itertools.chain(*after[:count]))
        rows, columns = both(paid.inputs)
        add(paid.value, paid.given + paid.inputs * 2, both(paid.given)[0] + columns + rows)
        for r in script.live.values():
            if r not in paid.inputs:
                add(np.eye(r.dim), [r, r], wires[r.name])
        for j in range(len(profile)):
            registers, rows, columns = ([leg[n] for leg in legs[j]] for n in range(3))
            taken = math.prod(size(move.inputs) for move in script.moves(j))
            if j == i:
                output, factor = (*columns, *rows), taken
            else:
                add(taken * profile[j], registers * 2, rows + columns)
        total += factor * ctg.array_contract(arrays, labels, output, optimize="greedy")
    return np.reshape(total, profile[i].shape) if paying else 0 * profile[i]


def sdp_regrets(script, profile):
    """Return each player's regret at a profile of combs, by SCS."""
    combs, regrets = [comb.full() for comb in profile], []
    for i, comb in enumerate(combs):
        reward = gains(script, combs, i)
        best = comb_problem(script.moves(i), reward).solve("SCS", eps=1e-9)
        regrets.append(best - np.trace(reward @ comb).real)
    return np.array(regrets)
