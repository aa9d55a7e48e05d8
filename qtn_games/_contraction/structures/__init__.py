"""The reward structures, one to a module. Each declares what a file keeps of it."""

import importlib
import pkgutil


def import_all() -> None:
    """Import every structure, so that each has declared its record."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
