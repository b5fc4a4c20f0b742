"""`check_forecaster` passes honest models, and names the rule that each faulty one breaks."""

import threading

import numpy as np
import pytest

import no2splash as ns
from no2splash.forecasters.interface import BatchFitted
from no2splash.forecasters.registry import REGISTRY


class Mean:
    name, uses_weather = "mine", True

    def fit(self, history, start=None):
        return self

    def predict(self, history, horizon):
        return ns.Prediction(np.tile(self.next_day(history), (horizon, 1)))

    def next_day(self, history):
        return np.nanmean(history.values, axis=0)


def forecasting(next_day):
    return type("Faulty", (Mean,), {"next_day": staticmethod(next_day)})()


def returning(make):
    return type("Faulty", (Mean,), {"predict": lambda self, h, horizon: make(h.values[:horizon])})()


def mean(history):
    return np.nanmean(history.values, axis=0)


class KeepsItsFit(Mean):
    """In the manner of scikit-learn."""

    def fit(self, history, start=None):
        self.mean = mean(history)
        return self

    def next_day(self, history):
        return self.mean


class SeededNoise(Mean):
    def next_day(self, history):
        return mean(history) * np.random.default_rng(1).uniform(0.9, 1.1)


class CountsCalls(Mean):
    calls = 0

    def next_day(self, history):
        self.calls += 1
        return mean(history) * (1 + 0.01 * self.calls)


class RemembersInPredict(Mean):
    def __init__(self):
        self.days = {}

    def next_day(self, history):
        self.days |= dict(zip(history.dates, history.values, strict=True))
        known = self.days.get(history.dates[-1] + history.dates.freq, np.nan)
        return np.where(np.isnan(known), mean(history), known)


class RemembersTheLongestFit(Mean):
    longest = np.empty(0)

    def fit(self, history, start=None):
        if len(history.values) >= len(self.longest):
            self.longest = history.values
        return self

    def next_day(self, history):
        return np.nanmean(self.longest, axis=0)


class Batched(BatchFitted):
    name, uses_weather = "mine", True

    def __init__(self, at_row):
        self.at_row = at_row

    def fit(self, history, start=None):
        return self

    def predict_rows(self, history, rows):
        means = np.array([self.at_row(history, row) for row in rows])
        return ns.Prediction(np.repeat(means[:, None], history.horizon, axis=1))


def mean_before(history, row):
    return np.nanmean(history.values[:row], axis=0)


def with_true_wind(history, row):
    return mean_before(history, row) / (1 + np.nansum(history.weather["wind_speed"][row : row + 1]))


def fills_in_place(history):
    history.values[np.isnan(history.values)] = 0
    return mean(history)


def unlocks(history):
    history.values.flags.writeable = True
    return fills_in_place(history)


def drops_weather(history):
    history.weather.pop("temperature", None)
    return mean(history)


class NeedsItsOwnStart(Mean):
    def fit(self, history, start=None):
        return start.refitted() if start else self


class HoldsALock(Mean):
    def __init__(self):
        self.lock = threading.Lock()


FAULTS = {
    "bare array": (lambda: returning(lambda days: days), "shapes.*Return Prediction"),
    "transposed": (lambda: returning(lambda days: ns.Prediction(days.T)), r"shapes.*\(3, 6\)"),
    "no spread": (lambda: returning(lambda days: ns.Prediction(days, 0 * days)), "above zero"),
    "start": (NeedsItsOwnStart, "shapes.*AttributeError"),
    "plain mean": (lambda: forecasting(lambda h: h.values.mean(axis=0)), "gaps.*nanmean"),
    "last day": (lambda: forecasting(lambda h: h.values[-1]), "gaps"),
    "absent weather": (
        lambda: forecasting(lambda h: mean(h) + 0 * h.weather_ahead["temperature"][-1].sum()),
        "gaps",
    ),
    "writes": (lambda: forecasting(fills_in_place), "Copy an array"),
    "unlocks": (lambda: forecasting(unlocks), "changed its input, `history.values`"),
    "drops weather": (lambda: forecasting(drops_weather), "changed its input.*temperature"),
    "unseeded": (
        lambda: forecasting(lambda h: mean(h) * np.random.default_rng().uniform(0.5, 2, 6)),
        "repeatability.*Seed",
    ),
    "state": (CountsCalls, "repeatability.*state"),
    "memory of predict": (RemembersInPredict, "look-ahead.*seen later days"),
    "memory of fit": (RemembersTheLongestFit, "look-ahead.*seen later days"),
    "base": (lambda: forecasting(lambda h: np.nanmean(h.values.base, 0)), "look-ahead.*`base`"),
    "weather's base": (
        lambda: forecasting(lambda h: mean(h) * np.nanmean(h.weather["wind_speed"].base)),
        "look-ahead.*`base`",
    ),
    "batch": (lambda: Batched(lambda h, row: mean(h)), "look-ahead.*predict_rows"),
    "batch off by one": (lambda: Batched(lambda h, r: mean_before(h, r + 1)), "predict_rows"),
    "batch with true weather": (lambda: Batched(with_true_wind), "look-ahead.*predict_rows"),
    "ceiling": (lambda: forecasting(lambda h: mean(h).clip(0, 1000)), "units.*molecules"),
    "offset": (lambda: forecasting(lambda h: mean(h) + 1e-5), "units.*mol m-2"),
    "needs weight": (
        lambda: forecasting(lambda h: mean(h) * h.weight.max()),
        "small inputs.*no weather, weight",
    ),
    "needs neighbours": (lambda: forecasting(lambda h: mean(h) + mean(h)[1]), "a single cell"),
    "lock": (HoldsALock, "pickling.*worker"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_model_fails_with_the_rule_and_the_remedy(fault):
    make, said = FAULTS[fault]
    with pytest.raises(ns.InputError, match=f"^mine fails the check of .*{said}"):
        ns.check_forecaster(make())


def test_a_model_that_remembers_an_earlier_check_fails_again():
    class KeepsTheFirstSighting(RemembersInPredict):
        def next_day(self, history):
            self.days = dict(zip(history.dates, history.values, strict=True)) | self.days
            known = self.days.get(history.dates[-1] + history.dates.freq, np.nan)
            return np.where(np.isnan(known), mean(history), known)

    model = KeepsTheFirstSighting()
    for _ in range(2):
        with pytest.raises(ns.InputError, match="look-ahead"):
            ns.check_forecaster(model)


@pytest.mark.parametrize("model", [Mean(), KeepsItsFit(), SeededNoise(), Batched(mean_before)])
def test_an_honest_model_passes(model):
    assert ns.check_forecaster(model) is None


@pytest.mark.parametrize("protocol", ["operational"])
@pytest.mark.parametrize("name", REGISTRY)
def test_every_built_in_model_passes(name, protocol):
    assert ns.check_forecaster(name, protocol=protocol) is None


def test_an_estimator_passes():
    assert ns.check_forecaster(ns.Splash(alpha=0.5, penalty=0.1)) is None


def test_the_models_limits_are_kept():
    class Demanding(Mean):
        min_days, max_cells = 200, 2

        def next_day(self, history):
            assert np.isfinite(history.values).any(axis=1).sum() >= 200
            assert len(history.coords) <= 2
            return mean(history)

    ns.check_forecaster(Demanding())


@pytest.mark.parametrize("thing", [object(), Mean, "splosh"])
def test_what_is_no_model_is_refused(thing):
    with pytest.raises(ns.InputError, match="no model|unknown"):
        ns.check_forecaster(thing)


def test_a_model_may_count_on_the_default_weather_series():
    seen = set()
    ns.check_forecaster(forecasting(lambda history: seen.update(history.weather) or mean(history)))
    assert seen >= {"wind_u", "boundary_layer_height", "precipitation", "cloud_fraction"}
