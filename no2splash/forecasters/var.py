"""`splash`, `pvar` and `gmwy`: the background, with links between the departures from it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from no2splash.arrays import Floats, Integers
from no2splash.forecasters.background import Background, FittedBackground, Members
from no2splash.forecasters.history import History, kilometres, observed_days
from no2splash.forecasters.interface import (
    BatchFitted,
    Diagnostics,
    Explanation,
    Prediction,
    Status,
    validation_rows,
)
from no2splash.forecasters.links import (
    Anomalies,
    Links,
    Tuning,
    VarSettings,
    fit_links,
    tune_links,
    validation_folds,
)
from no2splash.models.splash import Splash
from no2splash.models.wind_links import WindGeometry, fit_strengths

_MIN_T_FOR_WIND = 1.0


@dataclass(frozen=True)
class BackgroundVar(VarSettings):
    wind_links: bool = True
    """Whether SPLASH's links may turn with the wind."""

    def fit(self, history: History, start: "FittedVar | None" = None) -> "FittedVar":
        background = Background().fit(history, start.background if start else None)
        members = background.members(history)
        data = Anomalies(members.anomalies, members.filled_anomalies, history.coords)
        days = np.arange(len(history.values))
        if start:
            links = fit_links(start.tuning, data, days, start.dynamics.links.fit)
            dynamics = replace(start.dynamics, links=links).with_wind_fitted(members, days)
            return FittedVar(background, dynamics, start.tuning, None)

        folds = validation_folds(observed_days(history.values))
        tuning, links, by_fold = tune_links(self.estimator, data, folds)
        dynamics = _Dynamics(links)
        turns = self.wind_links and isinstance(self.estimator, Splash) and len(history.coords) > 1
        if turns and members.maps.wind is not None:
            geometry = WindGeometry.of(history.coords, kilometres(history.positions))
            dynamics = replace(dynamics, geometry=geometry).with_wind_fitted(members, days)
        trials = [
            (replace(dynamics, links=links).with_wind_fitted(members, kept), held_out)
            for links, (held_out, kept) in zip(by_fold, folds, strict=True)
        ]
        trials.append((dynamics, members.rows[-1:]))
        carried = _held_out(trials, members, use_wind=False)
        if dynamics.geometry:
            with_wind = _held_out(trials, members, use_wind=True)
            truth = members.anomalies[validation_rows(len(days))]
            without, turning = (np.square(truth - one[0, :-1]) for one in (carried, with_wind))
            gain = np.nansum(without - turning, axis=1)
            if gain.sum() > _MIN_T_FOR_WIND * np.linalg.norm(gain):
                dynamics, carried = replace(dynamics, use_wind=True), with_wind
        return FittedVar(background.weighted(history, carried), dynamics, tuning, carried)


@dataclass(frozen=True)
class _Dynamics:
    """Constant links, and any that turn with the wind."""

    links: Links
    geometry: WindGeometry | None = None
    strengths: Floats = field(default_factory=lambda: np.zeros(0))
    use_wind: bool = False

    def with_wind_fitted(self, members: Members, days: Integers) -> "_Dynamics":
        if self.geometry is None or members.maps.wind is None:
            return self
        days = days[days > 0]
        before = members.filled_anomalies[days - 1]
        residuals = members.anomalies[days] - before @ self.links.transition.T
        transport = self.geometry.transport(before, members.maps.wind[0, days])
        return replace(self, strengths=fit_strengths(transport, residuals))

    def carry(self, members: Members, rows: Integers | None = None) -> Floats:
        """The anomalies (step, row, cell) that follow from those of each row's origin."""
        rows = members.rows if rows is None else rows
        steps, wind = [members.filled_anomalies[rows - 1]], members.maps.wind
        for step in range(1, len(members.centre)):
            following = steps[-1] @ self.links.transition.T
            if self.use_wind and self.geometry and wind is not None:
                following += self.geometry.transport(steps[-1], wind[step, rows]) @ self.strengths
            steps.append(following)
        return np.array(steps[1:])


@dataclass(frozen=True, eq=False)
class FittedVar(BatchFitted):
    background: FittedBackground
    dynamics: _Dynamics
    tuning: Tuning
    held_out: Floats | None
    """At a tuning: what links that were fitted without them add to the validation rows."""

    def predict_rows(self, history: History, rows: Integers) -> Prediction:
        carried = self.dynamics.carry(self.background.members(history))
        return self.background.predict_rows(history, rows, carried)

    def validate(self, history: History) -> Prediction:
        assert self.held_out is not None
        rows = validation_rows(len(history.values))
        return self.background.predict_rows(history, rows, self.held_out)

    def explain(self, history: History) -> Explanation:
        carried = self.dynamics.carry(self.background.members(history))
        return self.background.explain(history, carried)

    @cached_property
    def diagnostics(self) -> Diagnostics:  # type: ignore[override]
        dynamics, links, fit = self.dynamics, self.dynamics.links, self.dynamics.links.fit
        if fit is None:
            return Diagnostics(Status.REFUSED, spectral_radius=0.0, guarded=True)
        matrices, notes = {"a": fit.A, "b": fit.B}, []
        if dynamics.geometry:
            matrices["b_u"], matrices["b_v"] = dynamics.geometry.matrices(dynamics.strengths)
            if not dynamics.use_wind:
                notes.append(
                    "The links that turn with the wind did not clearly help on past days. The "
                    "forecast leaves them out, and their map is uncertain."
                )
        status = Status.FITTED if links.transition.any() or dynamics.use_wind else Status.NO_LINKS
        return Diagnostics(
            status,
            fit.penalty,
            fit.spectral_radius,
            links.converged,
            links.guarded,
            matrices,
            tuple(notes),
        )


def _held_out(trials: list[tuple[_Dynamics, Integers]], members: Members, use_wind: bool) -> Floats:
    blocks = [replace(one, use_wind=use_wind).carry(members, rows) for one, rows in trials]
    return np.concatenate(blocks, axis=1)
