"""Names and values by which a file states the quality of its measurements."""

import re

import numpy as np

from no2splash.arrays import Booleans, Floats
from no2splash.parsing.names import UNITS, fold, key_of

QA, VALIDITY, FLAG, FILLED = "qa value", "validity", "flag", "filled"

UNITS_COLUMN = re.compile(rf"\b({'|'.join(UNITS)})$")

_KINDS = {
    QA: re.compile(r"\bqa ?value\b|(?<=density )validity$"),  # The second is HARP's name for it.
    VALIDITY: re.compile(r"\b(is )?(validity|valid[aeo]?|validite|validez|gultig)( flag| code)?$"),
    FLAG: re.compile(r"\b((qa|qc|quality|status|flags?|qualifier) ?)+(code)?$"),
    FILLED: re.compile(r"^filled$"),  # Estimates made with hindsight, as `fill` marks them.
}
_INVALID = re.compile(r"\b(invalid|not valid|bad|reject|erro|fail|fault|calibrat|maintenance)")
_NO = ("n", "no", "f", "false", "i", "non", "nein", "faux", "falsch")


def quality_kind(name: str, of: str | None = None) -> str | None:
    """QA (0 to 1), VALIDITY or FILLED (yes or no) or FLAG (any code); None for any other name.

    With `of`, also None if the name is about another variable, as "O3 flag" is for "NO2".
    """
    key = key_of(name)
    for kind, pattern in _KINDS.items():
        if pattern.search(key):
            return kind if of is None or is_about(pattern.sub("", key), of) else None
    return None


def is_flag_or_units(name: str) -> bool:
    return quality_kind(name) is not None or UNITS_COLUMN.search(key_of(name)) is not None


def is_about(subject: str, variable: str) -> bool:
    """Whether the rest of a name such as "NO2 flag" or "data quality" fits the variable."""
    words = set(fold(subject).split()) - {"data", "value", "measurement", "has", "product"}
    return words <= set(key_of(variable).split())


def fails(kind: str, values: Floats, qa: float) -> Booleans:
    """Where numbers of this kind reject a measurement. A missing one rejects nothing."""
    if kind == FILLED:
        return values > 0
    if kind != QA:
        return (values <= 0) & (kind == VALIDITY)
    percent = values if ((values > 1.001) & (values <= 100)).any() else values * 100
    return (np.round(percent, 3) <= round(qa * 100, 3)) | (percent > 100.1)


def word_fails(kind: str, text: str) -> bool:
    """Whether a word such as "invalid" or, for a validity, "no" rejects a measurement."""
    if kind == FILLED:
        return fold(text) == "true"
    return _INVALID.search(fold(text)) is not None or (kind == VALIDITY and fold(text) in _NO)
