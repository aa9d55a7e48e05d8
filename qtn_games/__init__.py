"""Certified Nash equilibria of quantum games, on QuTiP and quimb.

Build a `Game` from reward operators, POVMs, payoff tables or local terms, or take one from
`catalog`. Then `solve` returns a `Result` that carries its exact Nash gap.
"""

from importlib import import_module as _import_module

__version__ = "0.1.0"

# Names load on first use, so that the command line answers before QuTiP and numba are imported.
_HOMES = {
    "_errors": ("ConvergenceWarning", "GameError"),
    "_files.archive": ("load", "save"),
    "_files.nfg": ("read_nfg", "write_nfg"),
    "_game.builders": (
        "anonymous_game",
        "classical_game",
        "common_game",
        "local_povm_game",
        "outcome_probabilities",
        "povm_game",
        "zero_sum_game",
    ),
    "_game.ewl": ("ewl_game", "ewl_strategy", "ewl_unitaries"),
    "_game.game": ("Game",),
    "_game.local": ("graph_game", "local_game"),
    "_game.povms": ("commuting_povm", "random_povm"),
    "_game.states": ("random_state", "random_strategies"),
    "_methods.best_response": ("BestResponse",),
    "_methods.cooling": ("Adaptive", "Exponential", "Geometric", "Linear", "Logarithmic"),
    "_methods.logit_path": ("LogitPath",),
    "_methods.mefpia": ("MEFPIA",),
    "_methods.mmwu": ("MMWU",),
    "_runs.equilibria": ("find_equilibria",),
    "_runs.many": ("solve_many",),
    "_runs.sweep": ("sweep",),
    "_solve.result": ("Result", "Results"),
    "_solve.solve": ("solve",),
}
_MODULES = ("catalog", "extend", "plot")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f".{_HOME_OF[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
