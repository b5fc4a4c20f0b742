import numpy as np
import pytest
from scipy.stats import false_discovery_control, ttest_1samp

import no2splash as ns
from tests.forecasting.samples import row, town


@pytest.fixture(scope="module")
def result():
    return ns.backtest(town(260), "splash,pvar,persistence,const", window=120, workers=1)


@pytest.mark.parametrize(("loss", "power"), [("squared", 2), ("absolute", 1)])
def test_the_papers_table_follows_from_the_stored_forecasts(result, loss, power):
    data = result.data.sel(horizon=1)
    losses = abs(data["forecast"] - data["observed"]) ** power
    splash, pvar = losses.sel(model="splash"), losses.sel(model="pvar")
    # At horizon 1 the corrected Diebold-Mariano test is Student's t test.
    cells = ttest_1samp((splash - pvar).values.reshape(140, -1), 0, nan_policy="omit")
    area = ttest_1samp((splash - pvar).mean(["lat", "lon"]), 0, nan_policy="omit")
    wins = cells.statistic < 0
    expected = {
        "value": splash.mean(),
        "ratio": splash.mean() / pvar.mean(),
        "ratio_to_const": splash.mean() / losses.sel(model="const").mean(),
        "wins": wins.sum(),
        "significant_wins": (wins & (cells.pvalue < 0.05)).sum(),
        "significant_wins_fdr": (wins & (false_discovery_control(cells.pvalue) < 0.05)).sum(),
        "dm_statistic": area.statistic,
        "dm_p_value": area.pvalue,
        "scored": data["observed"].count(),
    }
    scores = row(result, "splash", loss=loss)
    assert scores[list(expected)].tolist() == pytest.approx([float(v) for v in expected.values()])
    p_values = result.cell_scores["p_value"].sel(model="splash", horizon=1, loss=loss)
    np.testing.assert_allclose(p_values.values.ravel(), cells.pvalue)


def test_significant_wins_are_counted_against_const_when_pvar_is_absent(result):
    data = result.data.sel(model=["splash", "const"]).assign_attrs(reference="const")
    splash = row(ns.BacktestResult(data), "splash")
    assert splash["wins"] >= splash["significant_wins"] >= splash["significant_wins_fdr"] > 6


def test_coverage_and_interval_score(result):
    data = result.data.sel(model="splash", horizon=1, level=80)
    truth, lower, upper = data["observed"], data["lower"], data["upper"]
    score = upper - lower + 10 * ((lower - truth).clip(0) + (truth - upper).clip(0))
    inside = ((lower <= truth) & (truth <= upper)).sum() / truth.count()
    assert row(result, "splash")["interval_score_80"] == pytest.approx(float(score.mean()))
    assert row(result, "splash")["coverage_80"] == pytest.approx(float(inside))
