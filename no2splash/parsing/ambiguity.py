"""The error and the warning for input that can be read in more than one way."""

import warnings

from no2splash.errors import DataWarning, InputError


class AmbiguityError(InputError):
    """Ambiguous input. `flag` is the remedy in `no2splash import`, and `edit` that elsewhere."""

    def __init__(self, cause: str, flag: str = "", edit: str = "") -> None:
        super().__init__(f"{cause} {flag}".strip())
        self.cause, self.flag, self.edit = cause, flag, edit


def warn(message: str) -> None:
    """Tell the user of a doubt that does not stop the import."""
    warnings.warn(message, DataWarning, stacklevel=2)
