"""Fitting a VAR's links to anomalies: the penalty from held-out days, and the stability guard."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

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
from no2splash.models.tuning import lazy_path

_FOLDS = 3
_TRAINING_SHARE = 0.7  # What is left of a window when one fold is held out.
_SPLASH_PENALTIES = np.append(1.0, np.geomspace(0.03, 3e-6, 9))
_PVAR_PENALTIES = np.geomspace(1, 0.008, 8)
_PATIENCE = 2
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
class Tuning:
    """What the validation days chose, for the fits until the next tuning."""

    model: Model
    guarded: bool = False
    """Whether `model` is more cautious than the one asked for."""
    penalties: Floats | None = None
    weights: Floats = field(default_factory=lambda: np.ones(1))
    """Of the descending `penalties`, in the forecast."""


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
) -> tuple[Tuning, Links, list[Links]]:
    """The choices made, the links of the whole window, and those of each fold."""
    everything = np.arange(len(data.filled))
    if isinstance(model, Splash | Pvar) and model.penalty == "cv":
        tuning, by_fold = _cross_validate(model, data, folds)
        return tuning, fit_links(tuning, data, everything), by_fold
    links = fit_links(Tuning(model), data, everything)
    tuning = Tuning(links.fit.model, True) if links.guarded and links.fit else Tuning(model)
    return tuning, links, [fit_links(tuning, data, kept) for _, kept in folds]


def fit_links(tuning: Tuning, data: Anomalies, days: Integers, start: Fit | None = None) -> Links:
    """Fit to these days. A fit that the guard refuses gives way to a more cautious one."""
    model, y, coords = tuning.model, data.filled[days], data.coords
    if tuning.penalties is not None and isinstance(model, Splash | Pvar):
        fits = model.path(y, tuning.penalties.tolist(), coords=coords, start=start)
    else:
        fits = [model.fit(y, coords=coords, start=start)]
    members = [_accept(fits[0], data, days) or _retreat(model, fits[0], data, days)]
    for fit in fits[1:]:
        members.append(_accept(fit, data, days) or replace(members[-1], guarded=True))
    links = _mix(members, tuning.weights)
    if len(members) > 1 and not is_stable(links.transition):  # Rare for a mean of stable fits.
        links = replace(members[tuning.weights.argmax()], guarded=True)
    return replace(links, guarded=links.guarded or tuning.guarded)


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


def _cross_validate(
    model: Splash | Pvar, data: Anomalies, folds: list[tuple[Integers, Integers]]
) -> tuple[Tuning, list[Links]]:
    """Lower the penalty in all folds together, until the held-out loss has clearly turned."""
    penalties, seen = _penalties(model), observed_days(data.observed)
    scored = [held_out[seen[held_out]] for held_out, _ in folds]
    paths = [lazy_path(model, data.filled[kept], penalties, data.coords) for _, kept in folds]
    tried, losses = [], []
    for fits in zip(*paths, strict=True):
        tried.append([_as_links(fit) or _no_links(data) for fit in fits])
        errors = [
            data.observed[days] - data.filled[days - 1] @ links.transition.T
            for links, days in zip(tried[-1], scored, strict=True)
        ]
        losses.append(np.nansum(np.vstack(errors) ** 2, axis=1))
        totals = np.sum(losses, axis=1)
        if np.count_nonzero(totals[totals.argmin() :] > totals.min()) >= _PATIENCE:
            break
    weights = _akaike_weights(np.array(losses))
    used = np.flatnonzero(weights)
    mixed = [_mix([tried[j][fold] for j in used], weights[used]) for fold in range(len(folds))]
    by_fold = [links if is_stable(links.transition) else _no_links(data) for links in mixed]
    return Tuning(model, penalties=penalties[used], weights=weights[used]), by_fold


def _as_links(fit: Fit) -> Links | None:
    try:
        return Links(fit.reduced_form()[0], fit, fit.converged)
    except No2SplashError:  # I - A is singular.
        return None


def _accept(fit: Fit, data: Anomalies, days: Integers) -> Links | None:
    """The guard: None for a fit that is unstable, or worse in sample than forecasting zero."""
    if not (links := _as_links(fit)):
        return None
    days = days[days > 0]
    truth = data.filled[days]
    errors = truth - data.filled[days - 1] @ links.transition.T
    sound = np.vdot(errors, errors) <= np.vdot(truth, truth) and is_stable(links.transition)
    return links if sound else None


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
    transition = np.tensordot(weights, [member.transition for member in members], 1)
    converged = all(member.converged for member in members)
    return Links(transition, leader.fit, converged, any(member.guarded for member in members))
