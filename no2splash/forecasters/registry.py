"""The table of built-in models, and the choice of those that a forecast or a backtest runs."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from no2splash.errors import InputError
from no2splash.forecasters.background import Background
from no2splash.forecasters.const import WindowMean
from no2splash.forecasters.interface import Forecaster
from no2splash.forecasters.level import Level
from no2splash.forecasters.paper_var import PaperVar
from no2splash.forecasters.persistence import LastValue
from no2splash.forecasters.protocols import OPERATIONAL, Protocol
from no2splash.forecasters.var import BackgroundVar
from no2splash.models.base import Model
from no2splash.models.gmwy import Gmwy
from no2splash.models.naive import Const, Persistence
from no2splash.models.pvar import Pvar
from no2splash.models.splash import Splash

ModelChoice = str | Model | Forecaster
ModelChoices = str | Sequence[ModelChoice] | Mapping[str, ModelChoice]

STRUCTURES = ("auto", "band", "neighbourhood")
_AUTO_BAND_SITES = 150
_CALIBRATION_DAYS = 120


@dataclass(frozen=True)
class Setup:
    """What the built-in models take from the options and the panel."""

    protocol: Protocol = OPERATIONAL
    structure: str = "auto"
    sites: int = 0
    """How many the panel has; none in a grid."""

    def __post_init__(self) -> None:
        if self.structure not in STRUCTURES:
            raise InputError(
                f"The structure {self.structure!r} is unknown. Give one of {STRUCTURES}."
            )

    def var(self, name: str, estimator: Model) -> Forecaster:
        return (BackgroundVar if self.protocol.background else PaperVar)(name, estimator)

    def splash(self) -> Splash:
        """Nearest neighbours do as well as the band on grids; scattered sites gain from more."""
        penalty = self.protocol.splash_penalty
        prefers_band = not self.protocol.neighbourhood or 0 < self.sites <= _AUTO_BAND_SITES
        if self.structure == "band" or (self.structure == "auto" and prefers_band):
            return Splash(penalty=penalty, moment_band=self.protocol.moment_band)
        return Splash(penalty=penalty, structure="neighbourhood", radius=2 if self.sites else 1)

    def level(self) -> Forecaster:
        return Level() if self.protocol.moving_level else WindowMean("level", False, Level.min_days)


class BuiltIn(NamedTuple):
    label: str
    make: Callable[[Setup], Forecaster]
    in_backtest: Callable[[Setup], bool] = lambda setup: True
    """Whether a backtest runs it by default."""


REGISTRY = {
    "splash": BuiltIn("SPLASH", lambda setup: setup.var("splash", setup.splash())),
    "pvar": BuiltIn("PVAR", lambda setup: setup.var("pvar", Pvar(penalty="cv"))),
    "gmwy": BuiltIn("GMWY", lambda setup: setup.var("gmwy", Gmwy())),
    "const": BuiltIn("CONST", lambda setup: WindowMean()),
    "persistence": BuiltIn("Persistence", lambda setup: LastValue()),
    "level": BuiltIn("Level", Setup.level),
    "background": BuiltIn(
        "Background", lambda setup: Background(), lambda setup: setup.protocol.background
    ),
}
FALLBACKS = ("level", "const")
"""What stands in, in this order, for a forecast's model if that fails."""
REFERENCES = ("pvar", "const")
"""A backtest compares every model with the first of these that it runs."""


@dataclass(frozen=True)
class Entry:
    """A forecaster under its name in the results, with defaults for the abilities it leaves out."""

    name: str
    label: str
    forecaster: Forecaster

    def min_days(self, cells: int) -> int:
        """Days with observations that a window must have."""
        days = getattr(self.forecaster, "min_days", 1)
        return days(cells) if callable(days) else days

    def takes(self, cells: int) -> bool:
        return cells <= (getattr(self.forecaster, "max_cells", None) or cells)

    @property
    def calibration_days(self) -> int:
        return getattr(self.forecaster, "calibration_days", _CALIBRATION_DAYS)

    @property
    def needs_future_weather(self) -> bool:
        return getattr(self.forecaster, "needs_future_weather", False)

    @property
    def settings(self) -> str:
        """For the files. Python's default text holds an address that differs in every run."""
        kind = type(self.forecaster)
        return kind.__name__ if kind.__repr__ is object.__repr__ else repr(self.forecaster)


def default_models(setup: Setup) -> list[Entry]:
    return [make_entry(name, setup) for name, one in REGISTRY.items() if one.in_backtest(setup)]


def choose_models(models: ModelChoices, setup: Setup, cells: int) -> list[Entry]:
    """The entries for a region of so many cells. A model too dense for it is refused here."""
    if isinstance(models, str):
        models = [name for name in models.split(",") if name.strip()]
    if isinstance(models, Mapping):
        entries = [_renamed(make_entry(choice, setup), name) for name, choice in models.items()]
    else:
        choices = [models] if hasattr(models, "fit") else models
        entries = [make_entry(choice, setup) for choice in choices]  # type: ignore[arg-type]
    names = [entry.name for entry in entries]
    if not names or len(set(names)) < len(names):
        raise InputError(
            f"The models are {names}. Give at least one, and each once; in Python, a dict "
            "of name to model tells variants apart."
        )
    for entry in entries:
        if not entry.takes(cells):
            raise InputError(
                f"{entry.name} takes at most {getattr(entry.forecaster, 'max_cells', 0)} cells "
                f'here; the panel has {cells}. Use splash with `structure="neighbourhood"` under '
                "the operational protocol, or coarsen the panel with `no2splash import --cell`."
            )
    return entries


def make_entry(choice: ModelChoice, setup: Setup) -> Entry:
    if isinstance(choice, str):
        return _by_name(choice.strip().lower(), setup)
    if isinstance(choice, Const | Persistence):
        return _by_name(type(choice).__name__.lower(), setup)
    if not isinstance(choice, type):
        if isinstance(choice, Forecaster):
            return Entry(choice.name, getattr(choice, "label", choice.name), choice)
        if isinstance(choice, Model):
            return _by_estimator(choice, setup)
    raise InputError(
        f"{choice!r} is no model. Give a name, settings such as Splash(), or an object with "
        "`name`, `uses_weather` and `fit`. Wrap a scikit-learn estimator in `Regressor`."
    )


def _by_name(name: str, setup: Setup) -> Entry:
    if name in REGISTRY:
        return Entry(name, REGISTRY[name].label, REGISTRY[name].make(setup))
    if match := re.fullmatch(r"splash-(\d*\.?\d+)", name):
        entry = _by_estimator(replace(setup.splash(), alpha=float(match[1])), setup)
        return replace(entry, name=name, label=f"SPLASH (α {match[1]})")
    close = difflib.get_close_matches(name, REGISTRY, n=1)
    raise InputError(
        f"The model {name!r} is unknown{f' (did you mean {close[0]}?)' if close else ''}. Choose "
        f"from {', '.join(REGISTRY)}, or splash-ALPHA such as splash-0.5."
    )


def _by_estimator(estimator: Model, setup: Setup) -> Entry:
    name = type(estimator).__name__.lower()
    label = REGISTRY[name].label if name in REGISTRY else name
    if isinstance(estimator, Splash) and estimator.alpha:
        name, label = f"splash-{estimator.alpha:g}", f"SPLASH (α {estimator.alpha:g})"
    return Entry(name, label, setup.var(name, estimator))


def _renamed(entry: Entry, name: str) -> Entry:
    return entry if name == entry.name else Entry(name, name, entry.forecaster)
