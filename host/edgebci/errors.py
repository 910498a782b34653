"""The two ways in which a command ends badly."""


class InputError(ValueError):
    """Bad input or usage (exit status 2). The message names the cause and the way out."""


class CheckError(RuntimeError):
    """A check ran and did not pass (exit status 1)."""
