"""What the library raises and warns."""


class GameError(ValueError):
    """The base of every refusal: its message names the cause and the fix."""


class ConvergenceWarning(UserWarning):
    """A run ended without a Nash gap that certifies its result."""
