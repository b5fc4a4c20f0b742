"""The error and the warning for input that can be read in more than one way."""

import warnings

from no2splash.errors import DataWarning, InputError


class AmbiguityError(InputError):
    """Ambiguous input. `flag` is the remedy by an argument of `import_panel`.

    `edit` is the remedy where there is no such argument, and `if_given` where it was given already.
    """

    def __init__(self, cause: str, flag: str = "", edit: str = "", if_given: str = "") -> None:
        super().__init__(f"{cause} {flag}".strip())
        self.cause, self.flag, self.edit, self.if_given = cause, flag, edit, if_given


class AbsentError(AmbiguityError):
    """A file lacks what is wanted. That stops an import only if every file does."""


def warn(message: str) -> None:
    """Tell the user of a doubt that does not stop the import."""
    warnings.warn(message, DataWarning, stacklevel=2)
