"""What a forecast says beside its value: how high that is, why, and how it did on past days."""

import numpy as np
import pytest

import no2splash as ns
from no2splash.forecasting.usual import usual_and_high
from tests.forecasting.samples import row, town, windy_town, with_values


def test_usual_and_high_come_from_the_same_time_of_earlier_years():
    days = np.arange(1200)
    season = 50 + 20 * np.cos(2 * np.pi * days / 365.25)
    values = season[:, None] + np.random.default_rng(0).normal(size=(1200, 3))
    [usual], [high] = usual_and_high(values, np.array([1096]))
    sample = values[(np.abs((1096 - days + 182.625) % 365.25 - 182.625) <= 30) & (days <= 1089)]
    np.testing.assert_allclose(usual, sample.mean(axis=0), rtol=0.005)
    np.testing.assert_allclose(high, np.quantile(sample, 0.9, axis=0, method="weibull"))


def test_a_threshold_at_an_intervals_end_has_that_ends_chance():
    panel = town(200)
    upper = ns.forecast(panel, workers=1)["upper"][0, 0, 1, 1].item()
    chance = ns.forecast(panel, threshold=upper, workers=1)["chance_high"][0, 1, 1]
    assert chance == pytest.approx(0.1, abs=0.02)


def test_chances_come_true_as_often_as_they_say():
    result = ns.backtest(town(900), "background", window=300, refit=100, retune=100, workers=1)
    data = result.data.squeeze().transpose("time", ...)
    seen = data["observed"].notnull().to_numpy()
    chance = data["chance_high"].to_numpy()[seen]
    passed = (data["observed"] > data["high"]).to_numpy()[seen]
    for low, high in ((0, 0.05), (0.05, 0.3), (0.3, 1)):
        among = (low <= chance) & (chance < high)
        assert passed[among].mean() == pytest.approx(chance[among].mean(), rel=0.2, abs=0.01)
    scores = row(result, "background")
    assert scores["brier_score"] == pytest.approx(np.mean((chance - passed) ** 2))
    errors = data["forecast"] - data["observed"]
    assert scores["bias"] == pytest.approx(errors.mean().item(), abs=1e-4)


def test_the_parts_add_up_and_each_answers_to_its_own_cause():
    panel, wind = windy_town(200)
    calm = wind.copy(deep=True)
    calm["wind"][200:] -= 2
    values = panel["no2"].to_numpy().copy()
    values[-1] = 1.5 * np.nanmean(values[-3:])
    plain, calmer, dirtier = (
        ns.forecast(one, exog=weather, workers=1).mean()
        for one, weather in ((panel, wind), (panel, calm), (with_values(panel, values), wind))
    )
    parts = ["part_season", "part_weather", "part_recent"]
    assert sum(plain[part] for part in parts) == pytest.approx(plain["no2"].item())
    for changed, part in ((calmer, "part_weather"), (dirtier, "part_recent")):
        assert changed[part] - plain[part] > 0.7 * (changed["no2"] - plain["no2"]) > 0


def test_a_forecasts_skill_is_that_of_a_backtest_of_its_last_days():
    panel = town(200)
    ahead = ns.forecast(panel, workers=1)
    result = ns.backtest(panel, "splash,const", window=150, refit=50, retune=50, workers=1)
    assert ahead["skill_ratio"].item() == pytest.approx(row(result, "splash")["ratio_to_const"])
    mae = row(result, "splash", loss="absolute")["value"]
    assert ahead["skill_mae"].item() == pytest.approx(mae, rel=1e-5)
