"""Numbers as spreadsheets in any locale write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_SHAPE = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    point: re.compile(rf"(\d*|[1-9]\d{{0,2}}(\{group}\d\d\d?)*\{group}\d{{3}})(\{point}\d*)?")
    for point, group in (".,", ",.")
}


def is_gap(text: str) -> bool:
    """Whether a cell is blank or a word such as NA, "no data" or #DIV/0!."""
    return text.startswith("#") or not any(letter.isdigit() for letter in text)


def readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that fits the text: none, one or (1,234) both."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[−–]", "-", text)).rstrip("°")
    text = _SPACED_THOUSANDS.sub("", text.lower().lstrip("'"))
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)
    if not (shape := _SHAPE.fullmatch(text)):
        return {}
    sign, digits, exponent = shape.groups("")
    return {
        point: float(sign + digits.replace(group, "").replace(point, ".") + exponent)
        for point, group in (".,", ",.")
        if _WRITTEN_WITH[point].fullmatch(digits) and not (exponent and group in digits)
    }


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that the texts show, if they show exactly one."""
    marks = {mark for text in texts if len(found := readings(text)) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def unmistakable(number: float) -> str:
    """A number as text that cannot be taken for thousands."""
    text = repr(number) if math.isfinite(number) else ""
    return f"{text}0" if _EITHER_WAY.fullmatch(text.lstrip("-")) else text
