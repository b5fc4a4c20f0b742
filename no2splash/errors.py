"""The errors and warnings that users can catch or filter.

A message names Python's arguments, in backticks: "`horizon` is 9", "Give `cell=0.1`". The command
line rewrites those that the running command has as flags (see cli/flags.py).
"""


class No2SplashError(Exception):
    """A failure that no2splash can explain. The command line prints it and exits with 1."""


class InputError(No2SplashError, ValueError):
    """Bad input or usage. The message names the file, the cause and the remedy; exit code 2."""


class NotEnoughDataError(InputError):
    """The data are too short or too empty for a model. The message gives the days needed."""


class No2SplashWarning(UserWarning):
    """Base of every warning that no2splash issues."""


class DataWarning(No2SplashWarning):
    """Some input was skipped, left out or looks doubtful."""


class ConvergenceWarning(No2SplashWarning):
    """A solver stopped before it met its optimality measure."""
