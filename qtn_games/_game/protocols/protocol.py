"""`Protocol`: the steps of a game with rounds, each checked as it is written."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from ..._errors import GameError
from ..._support.arguments import whole_number
from ..._support.display import Summarised, Summary, shown_rows
from ..readers.inputs import as_list, brief
from .steps import Register, Step
from .tensors import read_operations, read_povm, read_probabilities, read_reward, read_state

_NOTHING: Mapping[str, int] = MappingProxyType({})
_MOST_STEPS_SHOWN = 60


class Protocol(Summarised):
    """A game with rounds, written step by step in time order, like a circuit.

    Registers have names. A quantum register that a player takes, or that is measured, is gone, and
    its name is free again. A classical one is only ever read. What nobody is paid on is traced out.
    A step with a mistake raises `GameError`, and leaves the protocol as it was.

    See Also
    --------
    protocol_game, plot.protocol

    Examples
    --------
    >>> p = qg.Protocol()
    >>> p.draw([0.5, 0.5], "bit")
    >>> p.prepare(qutip.basis(2, 0), "qubit")
    >>> p.apply([qutip.qeye(2), qutip.gates.snot()], "qubit", given=["bit"])
    >>> p.move(0, takes=["qubit"], says={"guess": 2})
    >>> p.pay(0, [[1, 0], [0, 1]], given=["bit", "guess"])
    >>> p
    Protocol
      players  1
      steps    5
    <BLANKLINE>
      step  call     what
      0     draw     bit (2)
      1     prepare  qubit (2)
      2     apply    on qubit given bit
      3     move     player 0 takes qubit; says guess (2)
      4     pay      player 0 given bit, guess
    """

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._live: dict[str, Register] = {}
        #: The last step that used each name up, and the first that paid on it.
        self._gone: dict[str, int] = {}
        self._paid: dict[str, int] = {}
        self._wires = 0

    def prepare(self, state: Any, *registers: str) -> None:
        """Let the referee make quantum registers.

        Parameters
        ----------
        state : Qobj, array_like, or quimb MPS or MPO
            A ket or a density matrix with one subsystem for each register. An array is one
            register, or a qubit for each.
        *registers : str
            Their names, which must be free.
        """
        self._require_free(_some(registers, "prepare"))
        dims, tensors = read_state(state, registers)
        made = self._made([(name, d, False) for name, d in zip(registers, dims, strict=True)])
        self._add(Step("prepare", outputs=made, tensors=tensors))

    def draw(self, probabilities: Any, *registers: str) -> None:
        """Let the referee draw classical registers at random.

        Parameters
        ----------
        probabilities : array_like
            Their joint distribution, with one axis for each register.
        *registers : str
            Their names, which must be free.
        """
        self._require_free(_some(registers, "draw"))
        p = read_probabilities(probabilities, registers)
        made = self._made([(name, d, True) for name, d in zip(registers, p.shape, strict=True)])
        self._add(Step("draw", outputs=made, tensors=(p,)))

    def apply(self, operation: Any, *registers: str, given: Sequence[str] = ()) -> None:
        """Let the referee act on quantum registers, in place.

        Parameters
        ----------
        operation : unitary, list of Kraus operators, or QuTiP superoperator
            Its factors are in the order of `registers`. With `given`, a nested list or array of
            such operations, indexed first by those registers.
        *registers : str
        given : sequence of str, optional
            Classical registers, whose values select the operation.
        """
        inputs, read = self._used(_some(registers, "apply")), self._given(given)
        for register in inputs:
            if register.classical:
                raise GameError(
                    f"The register {register.name!r} is classical, so it can only be read. To let "
                    "it select an operation, list it in given."
                )
        tensor = read_operations(operation, inputs, read)
        made = self._made([(register.name, register.dim, False) for register in inputs])
        self._add(Step("apply", read, inputs, made, (tensor,)))

    def measure(self, povm: Any, *registers: str, into: str) -> None:
        """Let the referee use up quantum registers, for a classical outcome.

        Parameters
        ----------
        povm : sequence of Qobj or array_like
            One element for each outcome, with its factors in the order of `registers`.
        *registers : str
        into : str
            The name of the new classical register.
        """
        inputs = self._used(_some(registers, "measure"))
        self._require_free([into], inputs)
        tensor = read_povm(povm, inputs)
        made = self._made([(into, tensor.shape[-1], True)])
        self._add(Step("measure", (), inputs, made, (tensor,)))

    def move(
        self,
        player: int,
        takes: Sequence[str] = (),
        gives: Mapping[str, int] = _NOTHING,
        says: Mapping[str, int] = _NOTHING,
    ) -> None:
        """Let a player move. A player remembers all that it has taken in earlier moves.

        Parameters
        ----------
        player : int
            Counted from 0.
        takes : sequence of str, optional
            The registers that the player receives. Quantum ones are then gone.
        gives, says : dict, optional
            The new quantum and classical registers, as ``{name: dimension}``.
        """
        player, inputs = whole_number(player, "player", 0), self._used(_names(takes, "takes"))
        new = [*_declared(gives, "gives", False), *_declared(says, "says", True)]
        self._require_free([name for name, _, _ in new], inputs)
        self._add(Step("move", (), inputs, self._made(new), player=player))

    def pay(self, player: int, reward: Any, *registers: str, given: Sequence[str] = ()) -> None:
        """Add a term to a player's payoff: the expectation of an observable at the end.

        Parameters
        ----------
        player : int
        reward : Qobj, array_like or float
            A Hermitian operator with its factors in the order of `registers`, or a number if there
            are none. With `given`, a nested list or array of those, indexed first by its registers.
        *registers : str
            They are final: no later step may take or change a quantum one.
        given : sequence of str, optional
            Classical registers, whose values select the reward.
        """
        player, inputs = whole_number(player, "player", 0), self._found(registers)
        read = self._given(given)
        _require_distinct([register.name for register in read + inputs])
        tensor, offset, ranges = read_reward(reward, inputs, read, player)
        self._add(Step("pay", read, inputs, (), (tensor,), player, offset, ranges))

    def __copy__(self) -> "Protocol":
        """Return a protocol that can go on differently."""
        other = Protocol()
        for step in self._steps:
            other._add(step)
        return other

    def _summary(self) -> Summary:
        steps = self._steps
        players = {step.player for step in steps} - {None}
        facts = [("players", f"{len(players):,}"), ("steps", f"{len(steps):,}")]

        def row(n: int) -> list[str]:
            return [str(n), steps[n].verb, steps[n].text()]

        rows = shown_rows(len(steps), row, _MOST_STEPS_SHOWN)
        return Summary("Protocol", facts, ["step", "call", "what"], rows)

    def _add(self, step: Step) -> None:
        """Take a step that has passed all checks."""
        for register in step.inputs:
            if step.verb == "pay" and not register.classical:
                self._paid.setdefault(register.name, len(self._steps))
            elif not register.classical:
                del self._live[register.name]
                self._gone[register.name] = len(self._steps)
        self._live.update((register.name, register) for register in step.outputs)
        self._wires += len(step.outputs)
        self._steps.append(step)

    def _made(self, new: Sequence[tuple[str, int, bool]]) -> tuple[Register, ...]:
        return tuple(
            Register(str(name), int(dim), classical, wire)
            for wire, (name, dim, classical) in enumerate(new, self._wires)
        )

    def _found(self, names: Sequence[str]) -> tuple[Register, ...]:
        _require_distinct(names)
        for name in names:
            if name not in self._live and name in self._gone:
                step = self._steps[self._gone[name]]
                fate = "measured" if step.player is None else f"taken by player {step.player}"
                raise GameError(
                    f"The register {name!r} is gone: it was already {fate} in step "
                    f"{self._gone[name]}."
                )
            if name not in self._live:
                known = brief([repr(own) for own in self._live])
                raise GameError(f"The register {name!r} is unknown. Those that exist are {known}.")
        return tuple(self._live[name] for name in names)

    def _used(self, names: Sequence[str]) -> tuple[Register, ...]:
        registers = self._found(names)
        for name in names:
            if name in self._paid:
                raise GameError(
                    f"The register {name!r} is final, since step {self._paid[name]} pays on it. "
                    "Pay after the last step that acts on it."
                )
        return registers

    def _given(self, names: Sequence[str]) -> tuple[Register, ...]:
        registers = self._found(_names(names, "given"))
        for register in registers:
            if not register.classical:
                raise GameError(
                    f"The register {register.name!r} is quantum, but given needs classical ones. "
                    "Measure it first."
                )
        return registers

    def _require_free(self, names: Sequence[str], inputs: Sequence[Register] = ()) -> None:
        _require_distinct(names)
        freed = {register.name for register in inputs if not register.classical}
        for name in names:
            if name in self._live and name not in freed:
                raise GameError(f"The register {name!r} already exists. Choose another name.")


def steps_of(protocol: Any) -> Sequence[Step]:
    """Return the steps so far, and refuse anything but a protocol."""
    if not isinstance(protocol, Protocol):
        raise GameError(f"Expected a Protocol, not a {type(protocol).__name__}.")
    return tuple(protocol._steps)


def _some(names: Sequence[str], verb: str) -> Sequence[str]:
    if not names:
        raise GameError(
            f"{verb} needs the name of at least one register, after its first argument."
        )
    return names


def _names(names: Any, what: str) -> list[str]:
    return [names] if isinstance(names, str) else as_list(names, f"registers' names for {what}")


def _declared(dims: Any, what: str, classical: bool) -> list[tuple[str, int, bool]]:
    if not isinstance(dims, Mapping):
        raise GameError(f"{what} must be a dict of {{name: dimension}}, not {dims!r:.80}.")
    return [
        (name, whole_number(dim, f"The dimension of the register {name!r}", 1), classical)
        for name, dim in dims.items()
    ]


def _require_distinct(names: Sequence[Any]) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str):
            raise GameError(f"A register's name must be text, not {name!r:.80}.")
        if name in seen:
            raise GameError(f"The register {name!r} is named twice in this step.")
        seen.add(name)
