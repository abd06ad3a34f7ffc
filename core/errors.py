"""The three ways in which a bake can end early."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class BakeError(RuntimeError):
    """A bake that had started could not go on. Its finished frames are kept."""


class Cancelled(Exception):
    """The user stopped the bake."""
