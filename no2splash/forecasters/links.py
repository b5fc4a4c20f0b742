"""Fitting a VAR's links to anomalies: the penalty from held-out days, and the stability guard."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from no2splash.arrays import Booleans, Floats, Integers
from no2splash.errors import No2SplashError
from no2splash.forecasters.background import MIN_DAYS
from no2splash.forecasters.history import observed_days
from no2splash.forecasters.interface import validation_rows
from no2splash.models.base import Fit, Model
from no2splash.models.gmwy import Gmwy
from no2splash.models.pvar import Pvar
from no2splash.models.splash import Splash

_FOLDS = 3
_TRAINING_SHARE = 0.7  # What is left of a window when one fold is held out.
_SPLASH_PENALTIES = np.append(1.0, np.geomspace(0.1, 3e-5, 6))
_PVAR_PENALTIES = np.geomspace(1, 0.008, 8)
_NARROW_BANDS = (2, 1, 0)
_NEGLIGIBLE_WEIGHT = 0.05
_MIN_T_AGAINST_NO_LINKS = 1.0
_SQUARINGS = 7


@dataclass(frozen=True)
class VarSettings:
    """A forecaster that is built on an estimator of links, with that estimator's limits."""

    name: str
    estimator: Model
    uses_weather = True

    @property
    def max_cells(self) -> int | None:
        return self.estimator.max_cells

    def min_days(self, cells: int) -> int:
        return max(MIN_DAYS, math.ceil(self.estimator.min_days(cells) / _TRAINING_SHARE))


@dataclass(frozen=True)
class Anomalies:
    """(day, cell) departures from the background."""

    observed: Floats
    filled: Floats
    coords: Floats


@dataclass(frozen=True)
class Links:
    transition: Floats
    """Takes a day's anomalies to the next day's."""
    fit: Fit | None
    """The member with the most weight; None if the guard refused them all."""
    converged: bool = True
    guarded: bool = False


@dataclass(frozen=True)
class Mixture:
    """Descending penalties, and their weights in the forecast."""

    penalties: Floats
    weights: Floats


def validation_folds(seen: Booleans) -> list[tuple[Integers, Integers]]:
    """Days held out and days kept. Blocks are equal in observed days, so each leaves enough."""
    rows = validation_rows(len(seen))
    observed = np.flatnonzero(seen[rows])
    if len(observed) < _FOLDS:
        blocks = np.array_split(rows, _FOLDS)
    else:
        blocks = np.split(rows, [part[0] for part in np.array_split(observed, _FOLDS)[1:]])
    return [(block, np.setdiff1d(np.arange(len(seen)), block)) for block in blocks]


def tune_links(
    model: Model, data: Anomalies, folds: list[tuple[Integers, Integers]]
) -> tuple[Mixture | None, list[Links]]:
    """The mixture (None if the model brings its own penalty), and the links of each fold."""
    if not isinstance(model, Splash | Pvar) or model.penalty != "cv":
        return None, [fit_links(model, data, kept) for _, kept in folds]
    penalties, seen = _penalties(model), observed_days(data.observed)
    paths = [_guarded_path(model, data, kept, penalties) for _, kept in folds]
    losses = []
    for path, (held_out, _) in zip(paths, folds, strict=True):
        days = held_out[seen[held_out]]
        before, truth = data.filled[days - 1], data.observed[days]
        errors = [truth - before @ links.transition.T for links in path]
        losses.append(np.nansum(np.square(errors), axis=2))
    weights = _akaike_weights(np.hstack(losses))
    used = np.flatnonzero(weights)
    mixed = [_mix([path[j] for j in used], weights[used]) for path in paths]
    return Mixture(penalties[used], weights[used]), mixed


def fit_links(
    model: Model,
    data: Anomalies,
    days: Integers,
    mixture: Mixture | None = None,
    start: Fit | None = None,
) -> Links:
    """Fit to these days, with the tuned mixture or else the model's own settings."""
    y, coords = data.filled[days], data.coords
    if mixture is not None and isinstance(model, Splash | Pvar):
        fits = model.path(y, mixture.penalties.tolist(), coords=coords, start=start)
        weights = mixture.weights
    else:
        fits, weights = [model.fit(y, coords=coords, start=start)], np.ones(1)
    first = _accept(fits[0], data, days) or _retreat(model, fits[0], data, days)
    return _mix([first, *_guard_in_turn(fits[1:], first, data, days)], weights)


def is_stable(transition: Floats) -> bool:
    """Whether the spectral radius is below 1. A few squarings mostly tell, at far less cost."""
    power = transition
    for _ in range(_SQUARINGS):
        if np.abs(power).sum(axis=1).max() < 1:  # A norm bounds every eigenvalue.
            return True
        if abs(np.trace(power)) >= len(power):  # The trace is their sum.
            return False
        power = power @ power
    return bool(np.isfinite(power).all() and np.abs(np.linalg.eigvals(transition)).max() < 1)


def _penalties(model: Splash | Pvar) -> Floats:
    return _SPLASH_PENALTIES if isinstance(model, Splash) else _PVAR_PENALTIES


def _no_links(data: Anomalies) -> Links:
    return Links(np.zeros((len(data.coords),) * 2), None)


def _accept(fit: Fit, data: Anomalies, days: Integers) -> Links | None:
    """The guard: None for a fit that is unstable, or worse in sample than forecasting zero."""
    try:
        transition = fit.reduced_form()[0]
    except No2SplashError:  # I - A is singular.
        return None
    days = days[days > 0]
    truth = data.filled[days]
    errors = truth - data.filled[days - 1] @ transition.T
    if not (np.vdot(errors, errors) <= np.vdot(truth, truth) and is_stable(transition)):
        return None
    return Links(transition, fit, fit.converged)


def _guarded_path(
    model: Splash | Pvar, data: Anomalies, days: Integers, penalties: Floats
) -> list[Links]:
    fits = model.path(data.filled[days], penalties.tolist(), coords=data.coords)
    return _guard_in_turn(fits, _no_links(data), data, days)


def _guard_in_turn(
    fits: Sequence[Fit], before: Links, data: Anomalies, days: Integers
) -> list[Links]:
    """A fit that the guard refuses gives way to the one before it."""
    path = []
    for fit in fits:
        before = _accept(fit, data, days) or replace(before, guarded=True)
        path.append(before)
    return path


def _retreat(model: Model, refused: Fit, data: Anomalies, days: Integers) -> Links:
    """The nearest more cautious fit that the guard accepts; for want of one, no links."""
    for cautious in _more_cautious(model, refused):
        fit = cautious.fit(data.filled[days], coords=data.coords)
        if links := _accept(fit, data, days):
            return replace(links, guarded=True)
    return replace(_no_links(data), guarded=True)


def _more_cautious(model: Model, refused: Fit) -> Iterator[Model]:
    """Larger penalties, or narrower bands."""
    if isinstance(model, Splash | Pvar):
        for penalty in _penalties(model)[::-1]:
            if penalty > refused.penalty:
                yield replace(model, penalty=float(penalty))
    elif isinstance(model, Gmwy):
        for width in _NARROW_BANDS:
            if model.bandwidth is None or width < model.bandwidth:
                yield Gmwy(width)


def _akaike_weights(losses: Floats) -> Floats:
    """Weights from held-out losses (penalty, day). The first penalty gives no links.

    Each day counts as one observation, since its cells move together.
    """
    weights = np.zeros(len(losses))
    totals = losses.sum(axis=1)
    best = int(totals.argmin())
    gain = losses[0] - losses[best]
    if best == 0 or gain.sum() <= _MIN_T_AGAINST_NO_LINKS * np.sqrt(gain @ gain):
        weights[0] = 1.0
    elif totals[best] > 0:
        weights = (totals[best] / totals) ** (losses.shape[1] / 2)
        weights[weights < _NEGLIGIBLE_WEIGHT] = 0.0
    else:
        weights[best] = 1.0
    return weights / weights.sum()


def _mix(members: list[Links], weights: Floats) -> Links:
    leader = members[int(weights.argmax())]
    if len(members) == 1:
        return leader
    transition = np.tensordot(weights, [member.transition for member in members], 1)
    if not is_stable(transition):  # Rare, but an average of stable fits can be unstable.
        return replace(leader, guarded=True)
    converged = all(member.converged for member in members)
    return Links(transition, leader.fit, converged, any(member.guarded for member in members))
