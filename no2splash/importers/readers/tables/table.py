"""Text cells under a header, and their columns as numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.parsing import names
from no2splash.parsing.ambiguity import AmbiguityError
from no2splash.parsing.numbers import decimal_mark, is_gap, readings
from no2splash.parsing.quality import is_flag_or_units

Texts = NDArray[np.object_]

_BLANKS = {"", "na", "n a", "nan", "null", "none", "-"}
_SAMPLE_CELLS = 5_000


@dataclass(eq=False)
class TextTable:
    """Text cells under a header. `units` is the row of units below it, or blanks."""

    path: Path
    title: str
    delimiter: str | None
    decimal: str | None
    header: list[str]
    units: list[str]
    lines: NDArray[np.int64]
    cells: Texts
    dropped: Counter[str] = field(default_factory=Counter)
    titles: list[list[str]] = field(default_factory=list)
    earlier_titles: list[list[str]] = field(default_factory=list)
    """Those of the last table above this one that state a place."""

    @cached_property
    def keys(self) -> list[str]:
        return [names.key_of(label) for label in self.header]

    @cached_property
    def flags_and_units(self) -> list[int]:
        return [column for column, label in enumerate(self.header) if is_flag_or_units(label)]

    def named(self, wanted: Sequence[str]) -> list[int]:
        """The columns that have one of these names and any content, the best name first."""
        found = [column for column, key in enumerate(self.keys) if key in wanted]
        found.sort(key=lambda column: wanted.index(self.keys[column]))
        return [column for column in found if any(self.cells[:, column])]

    def where(self, row: int | None = None, column: int | None = None) -> str:
        """The place of a cell, for a message."""
        parts = [f"{self.path}", f"sheet {self.title!r}" if self.title else ""]
        parts += [] if row is None else [f"line {self.lines[row]}"]
        parts += [] if column is None else [f"column {self.header[column] or column + 1!r}"]
        return ", ".join(part for part in parts if part)

    def rows(self, which: NDArray[Any]) -> "TextTable":
        """A table of some of the rows."""
        return replace(self, cells=self.cells[which], lines=self.lines[which])

    def keep(self, rows: NDArray[np.bool_], reason: str) -> None:
        """Drop the other rows, and count them under `reason`."""
        if not rows.all():
            self.dropped[reason] += int((~rows).sum())
            self.cells, self.lines = self.cells[rows], self.lines[rows]

    def sample(self, column: int, size: int = 50) -> list[str]:
        """Distinct cells with a digit, from all along a column."""
        filled = pd.unique(self.cells[:, column])
        spread = filled[:: max(len(filled) // size, 1)]
        return [text for text in spread if not is_gap(text)]

    def is_numeric(self, column: int) -> bool:
        """Whether a column holds mostly numbers, or only gaps."""
        texts = self.sample(column, 10)
        if not texts:
            return all(names.fold(text) in _BLANKS for text in set(self.cells[:, column]))
        return 2 * sum(bool(readings(text)) for text in texts) >= len(texts)

    def numbers(self, column: int, decimals_only: bool = False) -> Floats:
        """A column's numbers, NaN in gaps. `decimals_only` rules out thousands, as in degrees."""
        codes, texts = pd.factorize(self.cells[:, column])
        if self._mark == ".":
            try:
                return np.where(texts == "", "nan", texts).astype(np.float64)[codes]
            except ValueError:
                pass
        found = [{".": np.nan} if is_gap(text) else readings(text) for text in texts]
        mark = self.decimal or decimal_mark(texts) or self._mark
        words = [is_gap(text) and names.fold(text) not in _BLANKS for text in texts]
        self.dropped["words among the numbers"] += int(np.array(words)[codes].sum())
        numbers = np.empty(len(texts))
        for code, (text, ways) in enumerate(zip(texts, found, strict=True)):
            if len(set(ways.values())) == 1:
                numbers[code] = next(iter(ways.values()))
            elif ways and decimals_only:
                numbers[code] = min(ways.values(), key=abs)
            elif ways and (point := mark or self._customary_mark(text)):
                numbers[code] = ways[point]
            else:
                raise _no_number(self.where(int((codes == code).argmax()), column), text, ways)
        return numbers[codes]

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark that the table as a whole shows."""
        spread = self.cells[:: max(self.cells.size // _SAMPLE_CELLS, 1)]
        return self.decimal or decimal_mark(set(spread.ravel()))

    def _customary_mark(self, text: str) -> str | None:
        """Semicolons go with decimal commas, and all else with points."""
        mark = "," if self.delimiter == ";" else "."
        return mark if mark in text else None


def _no_number(where: str, text: str, ways: dict[str, float]) -> InputError:
    if not ways:
        return InputError(f"{where}: {text[:40]!r} is not a number. Correct it, or leave it blank.")
    return AmbiguityError(
        f"{where}: {text!r} could be {ways['.']:g} or {ways[',']:g}, and no other number shows "
        "which mark is the decimal one.",
        "Add `decimal='point'` or `decimal='comma'`.",
        "Save the numbers without thousands separators, and with commas between the fields.",
    )
