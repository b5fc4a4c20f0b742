"""A Gaussian process for whole maps: one for each spatial mode, and one for what a cell adds."""

from dataclasses import dataclass, replace

import numpy as np

from no2splash.arrays import Floats, Integers, mean_of_finite
from no2splash.forecasters.history import History
from no2splash.models.gaussian_process import Design, Process, fit_process
from no2splash.models.modes import fit_modes
from no2splash.prepare.local_weather import fit_local_effects
from no2splash.prepare.regressors import MEMORY_DAYS, WeatherResponse, calendar_groups
from no2splash.prepare.transform import Asinh
from no2splash.prepare.weather import WeatherScaler
from no2splash.units import is_concentration

_MODES = 8
_MODE_COEFFICIENTS, _CELL_COEFFICIENTS = 96, 32
_CELL_COLUMNS_PER_GROUP = 8
_TUNING_CELLS = 12
_HALF_TRUSTED_WEIGHT = 0.1
_MEMORY = len(MEMORY_DAYS)


@dataclass(frozen=True)
class FilteredMaps:
    """Transformed maps (1 + step, row, cell): day r given its weather, then the forecasts."""

    mean: Floats
    regression: Floats
    """The part of `mean` that is due to the calendar and the weather."""
    variance: Floats
    """(step, row, cell), of the forecasts."""
    filled: Floats
    """(day, cell): the values, with each gap estimated from the days up to its own."""
    wind: Floats | None
    """(1 + step, row, 2), as the regressors have it."""
    coefficients: Floats
    """(coefficient, cell), as estimated on the last day."""


@dataclass(frozen=True)
class _Tuned:
    """A process on those of the design's coefficients that matter most to it."""

    chosen: Integers
    process: Process

    @classmethod
    def fit(
        cls, series: Floats, noise: Floats, design: Design, among: Integers, most: int
    ) -> "_Tuned":
        design = design.select(among)
        process = fit_process(series, noise, design)
        kept = process.strongest(design, most)
        return cls(among[kept], replace(process, variances=process.variances[kept]))

    def filter(
        self, series: Floats, noise: Floats, design: Design, *, with_variance: bool
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Memory, regression, variance and last coefficients, each with the series last."""
        own = design.select(self.chosen)
        columns, (steps, rows, size) = own.faded(), design.columns.shape
        parts = np.empty((2, len(series), steps, rows))
        variance, last = np.empty((len(series), rows)), np.zeros((size, len(series)))
        for i in range(len(series)):
            states, spread = self.process.filter(
                series[i], noise[i], own, with_variance=with_variance
            )
            for part, among in zip(parts, (slice(_MEMORY), slice(_MEMORY, None)), strict=True):
                np.einsum("srj,rj->sr", columns[..., among], states[:, among], out=part[i])
            variance[i] = spread if with_variance else 1.0
            last[self.chosen, i] = states[-1]
        drift = self.process.drift_variance(own) * with_variance
        memory, regression = np.moveaxis(parts, 1, -1)
        return memory, regression, variance.T + drift[:, None, None], last


class MapProcess:
    """The modes, the regressors and the variances, all estimated on one window."""

    def __init__(self, window: History, transform: Asinh) -> None:
        self.transform = transform
        values, trust = transform.forward(window.values), trust_in(window)
        self.local_effects = fit_local_effects(values, window.weather)
        values = values - sum(effect(window.weather) for effect in self.local_effects)
        self.response, weather = None, (window.weather, window.weather_ahead)
        if scaler := WeatherScaler.fit(*weather):
            self.response = WeatherResponse(scaler, scaler.states(*weather))
        design, cells = self.design(window)[0], values.shape[1]
        importance = transform.slope(mean_of_finite(values, 0)) / transform.size
        self.modes = fit_modes(values, trust, min(_MODES, cells // 2), importance)

        everything = np.arange(len(design.groups))
        self.mode_processes = [
            _Tuned.fit(series[None], noise[None], design, everything, _MODE_COEFFICIENTS)
            for series, noise in zip(*self.modes.measure(values, trust), strict=True)
        ]
        series, noise = self._cell_series(values, trust, self._filter_modes(values, trust, design))
        if self.mode_processes:
            rank = everything - np.searchsorted(design.groups, design.groups)
            among, most = everything[rank < _CELL_COLUMNS_PER_GROUP], _CELL_COEFFICIENTS
        else:  # A lone cell is its own mode.
            among, most = everything, _MODE_COEFFICIENTS
        sample = np.unique(np.linspace(0, cells - 1, _TUNING_CELLS).astype(int))
        self.cell_process = _Tuned.fit(series[sample], noise[sample], design, among, most)

    def design(self, history: History) -> tuple[Design, list[str], Floats | None]:
        """The regressors, the part that each stands for, and the wind."""
        orbit = not is_concentration(history.units)
        groups, wind = list(calendar_groups(history.dates, history.horizon, orbit=orbit)), None
        if self.response:
            weather = self.response.scaler.states(history.weather, history.weather_ahead)
            groups += self.response.groups(weather)
            wind = self.response.scaler.wind(weather.today)
        groups.sort(key=lambda group: np.isinf(group.memory_days))
        numbers = np.repeat(np.arange(len(groups)), [group.columns.shape[2] for group in groups])
        days = np.array([group.memory_days for group in groups])
        columns = np.concatenate([group.columns for group in groups], axis=2)
        design = Design(columns, numbers, np.exp(-1 / days[np.isfinite(days)]))
        return design, [groups[number].part for number in numbers], wind

    def filter(self, history: History) -> FilteredMaps:
        """Go through the days in order, so that each row knows only the days before it."""
        (design, _, wind), local = self.design(history), self.local_effect(history)
        observed, trust = self.transform.forward(history.values), trust_in(history)
        values = observed - local[0, :-1]
        shared = self._filter_modes(values, trust, design)
        series, noise = self._cell_series(values, trust, shared)
        memory, regression, variance, last = self.cell_process.filter(
            series, noise, design, with_variance=not self.mode_processes
        )
        scale = np.sqrt(self.modes.noise)
        own = scale * (memory + regression) + local
        return FilteredMaps(
            mean=shared.mean + own,
            regression=shared.regression + scale * regression + local,
            variance=shared.variance + self.modes.noise * variance,
            filled=np.where(trust > 0, observed, shared.filled + own[0, :-1]),
            wind=wind,
            coefficients=shared.coefficients + scale * last,
        )

    def local_effect(self, history: History) -> Floats:
        """(1 + step, row, cell), or with one cell if there is none."""
        cells = len(history.coords) if self.local_effects else 1
        total = np.zeros((1 + history.horizon, len(history.values) + 1, cells))
        for effect in self.local_effects:
            total[0, :-1] += effect(history.weather)
            total[1:, 1:] += effect(history.weather_ahead).swapaxes(0, 1)
        return total

    def _filter_modes(self, values: Floats, trust: Floats, design: Design) -> FilteredMaps:
        """The modes' share of the maps. Its `filled` is their estimate in every cell."""
        modes, (steps, rows, size) = self.modes, design.columns.shape
        count, patterns = len(self.mode_processes), modes.loadings.T
        memory, regression = np.empty((2, steps, rows, count))
        variance, last = np.empty((steps - 1, rows, count)), np.empty((size, count))
        series, noise = modes.measure(values, trust)
        for k, tuned in enumerate(self.mode_processes):
            memory[..., [k]], regression[..., [k]], variance[..., [k]], last[:, [k]] = tuned.filter(
                series[[k]], noise[[k]], design, with_variance=True
            )
        mean = modes.mean + (memory + regression) @ patterns
        precision, pull = modes.evidence(values - mean[0, :-1], trust)
        precision += np.eye(count) / variance[0, :-1, None]
        surprise = np.linalg.solve(precision, pull[..., None])[..., 0]
        return FilteredMaps(
            mean=mean,
            regression=modes.mean + regression @ patterns,
            variance=variance @ patterns**2,
            filled=mean[0, :-1] + surprise @ patterns,
            wind=None,
            coefficients=last @ patterns,
        )

    def _cell_series(
        self, values: Floats, trust: Floats, shared: FilteredMaps
    ) -> tuple[Floats, Floats]:
        """What the modes leave of each cell, standardised (cell, day), and its extra noise."""
        left = np.where(trust > 0, values - shared.filled, 0.0) / np.sqrt(self.modes.noise)
        with np.errstate(divide="ignore"):
            return left.T.copy(), (1 / trust - 1).T.copy()


def trust_in(history: History) -> Floats:
    """Each value's precision: 1 if its whole cell was seen, less for a sliver, 0 in a gap."""
    seen = np.isfinite(history.values)
    if history.weight is None:
        return seen.astype(float)
    share = np.where(history.weight > 0, np.minimum(history.weight, 1.0), 1.0)
    return seen * np.minimum(share * (1 + _HALF_TRUSTED_WEIGHT) / (share + _HALF_TRUSTED_WEIGHT), 1)
