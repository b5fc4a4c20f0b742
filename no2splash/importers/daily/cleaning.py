"""Units settled, and fill codes and impossible values made gaps, before anything is averaged."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.importers.source import Source
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.fill_codes import NO2_CODES, is_fill
from no2splash.parsing.units import KNOWN, Unit, parse_unit, unit_by_size
from no2splash.units import COLUMN_UNITS

FILL, IMPOSSIBLE, ZEROS = "fill codes", "impossible values", "zeros taken for nodata"
VALUES = "values"

_SUSPECTS = (0, -1)
"""Possible values that also serve as codes. Those that are kept are counted under their digits."""
# Retrieval noise reaches a few 1e-4 mol m-2 below zero, and the worst plumes a few 1e-3 above.
_POSSIBLE = {COLUMN_UNITS: (-1e-3, 2e-2), "ug m-3": (-50.0, 5000.0), "ppb": (-25.0, 2500.0)}
_POSSIBLE_TIMES_MEDIAN = (-50, 1000)
_SAMPLE_VALUES = 50_000


@dataclass(frozen=True)
class Cleaner:
    """Turns one source's values into the panel's units, with NaN for those that are not data."""

    codes: Sequence[float]
    divisor: float = 1.0
    possible: tuple[float, float] = (-math.inf, math.inf)
    drop_zeros: bool = False

    def __call__(self, values: Floats, counts: Counter[str]) -> Floats:
        fill = is_fill(values, self.codes)
        zero = (values == 0) & ~fill & self.drop_zeros
        clean = np.where(fill | zero, np.nan, values / self.divisor)
        impossible = (clean < self.possible[0]) | (clean > self.possible[1])
        clean[impossible] = np.nan
        kept = np.isfinite(clean)
        found = {FILL: fill, ZEROS: zero, IMPOSSIBLE: impossible, VALUES: kept}
        found |= {str(code): kept & (values == code) for code in _SUSPECTS}
        counts.update({kind: int(np.count_nonzero(where)) for kind, where in found.items()})
        return clean


@dataclass(frozen=True)
class ResolvedUnits:
    """The panel's units, how they were found, and each source's cleaner."""

    units: str | None
    account: str
    cleaners: dict[Source, Cleaner]


def settle_units(
    sources: Sequence[Source], units: str | None, nodata: float | None
) -> ResolvedUnits:
    """Units from the user, else the file, else the size of the values if only one unit fits it."""
    if units is not None and parse_unit(units) is None:
        raise InputError(f"`units` {units!r} is not known. Give one of: {KNOWN}.")
    codes = NO2_CODES if nodata is None or math.isnan(nodata) else (*NO2_CODES, nodata)
    cleaners: dict[Source, Cleaner] = {}
    stored: dict[str | None, Source] = {}
    accounts: dict[str, None] = {}
    for source in sources:
        stated = parse_unit(source.units)
        unit, origin = (parse_unit(units), "`units`") if units else (stated, "the file")
        if stated and unit and (stated.stored, stated.divisor) != (unit.stored, unit.divisor):
            warn(f"A file states {source.units}, and is read in {units} as `units` says.")
        typical = math.nan if unit else _typical(source, codes)
        if unit is None and not _label(source):
            unit, origin = unit_by_size(typical), "the size of the values"
        drop_zeros = source.untagged and nodata is None
        if unit:
            cleaners[source] = Cleaner(codes, unit.divisor, _POSSIBLE[unit.stored], drop_zeros)
            stored.setdefault(unit.stored, source)
            converted = "" if unit.label == unit.stored else f"converted from {unit.label}, "
            accounts[f"{converted}told by {origin}"] = None
        else:
            low, high = (factor * typical for factor in _POSSIBLE_TIMES_MEDIAN)
            cleaners[source] = Cleaner(codes, 1.0, (low, high), drop_zeros)
            if not math.isnan(typical):
                stored.setdefault(_label(source), source)
    if len(stored) > 1:
        (one, first), (other, second), *_ = stored.items()
        raise AmbiguityError(
            f"The units differ: {first.path} is in {one or 'unstated units'}, and {second.path} in "
            f"{other or 'unstated units'}.",
            "If they are in fact the same, give `units`. Otherwise import each kind by itself "
            "with `units`, and then the two panels together.",
        )
    panel_units = next(iter(stored), None)
    if stored and panel_units not in _POSSIBLE:
        cause = f"has the unknown units {panel_units!r}" if panel_units else "states no units"
        warn(
            f"{stored[panel_units].path} {cause}, and its values do not tell them. They are kept "
            f"as they are; to label and convert them, import with `units` ({KNOWN})."
        )
    return ResolvedUnits(panel_units, "; ".join(accounts) or "kept as in the file", cleaners)


def needs_cleaning(values: NDArray[np.floating], unit: Unit | None, name: str) -> bool:
    """Whether another tool's panel holds fill codes, or impossible values among real ones."""
    if is_fill(values, NO2_CODES).any():
        return True
    if unit is None:
        return False
    low, high = (bound * unit.divisor for bound in _POSSIBLE[unit.stored])
    impossible = np.count_nonzero((values < low) | (values > high))
    if 2 * impossible > np.count_nonzero(~np.isnan(values)):
        warn(
            f"Most values of {name} are impossible for NO2 in {unit.label}, and are used as they "
            "are. If the label is wrong, correct it with `no2splash import --units`."
        )
        return False
    return bool(impossible)


def check_outcome(
    values: Floats, units: str | None, counts: Counter[str], name: str, losses: str
) -> None:
    """Refuse, or warn of, values that show a wrong unit or an undeclared nodata value."""
    read = counts[VALUES]
    if counts[IMPOSSIBLE] > read:
        raise AmbiguityError(
            f"Most values of {name} are impossible for NO2 in the units that they were read in.",
            f"Give the true ones with `units` ({KNOWN}), or check `variable`.",
        )
    if not read:
        raise InputError(
            f"{name} holds no value here{f' (dropped {losses})' if losses else ''}. "
            "Check the export, `variable` and the area."
        )
    if counts["0"] == read:
        raise InputError(
            f"Every value of {name} is 0, as when mol/m2 is rounded to a few decimals. Export it "
            "with more digits, or multiplied by 1e6."
        )
    if units == COLUMN_UNITS and max(np.nanmax(values), -np.nanmin(values)) < 1e-8:
        raise AmbiguityError(
            f"The values of {name} are far too small for NO2 in the units that they were read in.",
            f"Give the true ones with `units` ({KNOWN}).",
        )
    for code in map(str, _SUSPECTS):
        if counts[code] > max(0.02 * read, 2):
            warn(
                f"{counts[code] / read:.0%} of the values of {name} are exactly {code}, and were "
                f"kept. If {code} marks a gap, import with `nodata={code}`."
            )
    if np.nanmax(values) <= 0:
        warn(f"No value of {name} is above 0, unlike NO2. Check `variable` and the export.")
    if counts[FILL] and counts[IMPOSSIBLE]:
        warn(
            f"{name} has {counts[IMPOSSIBLE]:,} impossible values beside its fill codes, as when a "
            "code was averaged into its neighbours. They are now gaps, but a value with only a "
            "trace of the code cannot be told from a real one."
        )


def _label(source: Source) -> str | None:
    """Units that say something: openEO writes "", and others "1" or "unknown", for none."""
    blank = (source.units or "").lower() in ("", "1", "-", "none", "unknown", "n/a")
    return None if blank else source.units


def _typical(source: Source, codes: Sequence[float]) -> float:
    """The median of the source's first positive values; NaN if it has none."""
    sample, size = [np.empty(0)], 0
    for scene in source.scenes():
        sample.append(scene.values[(scene.values > 0) & ~is_fill(scene.values, codes)])
        if (size := size + len(sample[-1])) >= _SAMPLE_VALUES:
            break
    return float(np.median(np.concatenate(sample))) if size else math.nan
