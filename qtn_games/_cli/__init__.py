"""The command line. This module imports nothing slow, so that --help answers at once."""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from .._errors import GameError
from .._support.display import printable

METHODS = {
    "auto": None,
    "mefpia": "MEFPIA",
    "mmwu": "MMWU",
    "best-response": "BestResponse",
    "logit-path": "LogitPath",
}
CERTIFIED, UNCERTIFIED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _parser()
    arguments, late = parser.parse_known_args(argv)
    # Parameters may also follow the options.
    if late and (arguments.command != "solve" or any(word.startswith("-") for word in late)):
        parser.error(f"unrecognized arguments: {' '.join(late)}")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from . import commands

        if arguments.command == "list":
            commands.list_catalog()
            return 0
        arguments.parameters += late
        return (
            CERTIFIED if commands.solve_game(arguments, METHODS[arguments.method]) else UNCERTIFIED
        )
    except GameError as error:
        print(f"qtn-games: error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has left
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # standard output is a file on a full disk
        print(f"qtn-games: error: {printable(str(error))}", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BAD_INPUT


def _method_name(text: str) -> str:
    squeezed = text.lower().replace("-", "").replace("_", "")
    return next((name for name in METHODS if name.replace("-", "") == squeezed), text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="qtn-games", description="Certified Nash equilibria of quantum games."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="show the catalogue of games")
    solve = commands.add_parser(
        "solve",
        help="find an equilibrium",
        description="Find an equilibrium. Example: qtn-games solve volunteer n=100 cost=0.5",
        epilog="Exit status: 0 certified, 1 uncertified, 2 bad input.",
    )
    add = solve.add_argument
    add("game", metavar="GAME", help="a .nfg file, a saved game, or a name from 'qtn-games list'")
    add("parameters", nargs="*", metavar="NAME=VALUE", help="parameters of a catalogue game")
    add("--method", type=_method_name, choices=METHODS, default="auto", help="default: auto")
    add("--tol", "--tolerance", type=float, default=1e-9, help="relative regret; default: 1e-9")
    add("--seed", type=int, help="for the random start")
    add("--timeout", type=float, metavar="SECONDS", help="give up after this long")
    add("--max-iterations", type=int, metavar="N", help="give up after this many steps")
    add("--json", action="store_true", help="print the result as JSON")
    add("--save", metavar="FILE.npz", help="save the result")
    add("--plot", metavar="FILE.png", help="plot the convergence; also .pdf or .svg")
    return parser
