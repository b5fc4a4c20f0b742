"""The errors and warnings that users can catch or filter.

A message names Python's arguments, in backticks: "`horizon` is 9", "Give `cell=0.1`". The command
line rewrites those that the running command has as flags (see cli/flags.py).
"""


class No2SplashError(Exception):
    """A failure that no2splash can explain. The command line prints it and exits with 1.

    Examples
    --------
    >>> try:
    ...     ns.open_panel("absent.nc")
    ... except ns.No2SplashError as error:
    ...     print(error)
    absent.nc: no such file. Check the path.
    """


class InputError(No2SplashError, ValueError):
    """Bad input or usage. The message names the file, the cause and the remedy; exit code 2.

    Examples
    --------
    >>> ns.Splash(alpha=2)
    Traceback (most recent call last):
    no2splash.errors.InputError: alpha is 2. Give a number from 0 to 1.
    """


class NotEnoughDataError(InputError):
    """The data are too short or too empty for a model. The message gives the days needed.

    Examples
    --------
    >>> ns.Splash().fit(np.ones((5, 4)))
    Traceback (most recent call last):
    no2splash.errors.NotEnoughDataError: Splash needs at least 10 days for 4 cells, ...
    """


class No2SplashWarning(UserWarning):
    """Base of every warning that no2splash issues."""


class DataWarning(No2SplashWarning):
    """Some input was skipped, left out or looks doubtful.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ns.DataWarning):  # stop at any doubt
    ...     imported = ns.import_panel("panel.nc")
    """


class ConvergenceWarning(No2SplashWarning):
    """A solver stopped before it reached its tolerance. The fit's `converged` is False.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ns.ConvergenceWarning):
    ...     fit = ns.Splash().fit(np.random.default_rng(0).standard_normal((200, 12)))
    """
