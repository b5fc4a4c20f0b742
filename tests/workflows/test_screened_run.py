"""Implausible granules in the daily run. Their dates are not typed, so no year can be wrong."""

from datetime import datetime, time

import numpy as np
import pytest

import no2splash as ns
from no2splash.simulation.granules import tilted_swath, write_granule
from testbed import town

SWATH = tilted_swath(10, 50)


@pytest.fixture
def run_after(services, history, tmp_path, reports):
    """Run on 30 sound days and some more, whose pixels are multiplied by `factor`."""

    def run(days, factor):
        random = np.random.default_rng(0)
        services.publish_all(history[:30])
        for number in range(30, 30 + days):
            no2 = factor * random.normal(5e-5, 1e-5, SWATH.lat.shape)
            noon = datetime.combine(town.day(number), time(12, 50))
            services.publish(write_granule(tmp_path, noon, SWATH, no2))
        config = town.configure(tmp_path, services, forecast={"model": "level"})
        return ns.run_daily(config, date=town.day(29 + days), workers=1)

    return run


@pytest.mark.parametrize(
    ("days", "factor", "words"),
    [
        (2, 1e-3, "from 2024-05-31 to 2024-06-01 at all 6 places are about"),
        (10, SWATH.lon < 10.0, "from 2024-05-31 to 2024-06-09 at 49.95°N 10.10°E and 50.05°N"),
    ],
    ids=["drop", "stuck"],
)
def test_a_run_sets_a_fault_aside_and_keeps_it_in_the_panel(
    run_after, reports, tmp_path, days, factor, words
):
    with pytest.warns(ns.DataWarning, match=words):
        issued = run_after(days, factor)
    assert words in reports[0]["forecast"].attrs["notes"]
    assert issued["no2"][0, :, -1].min() > 3e-5
    assert ns.open_panel(tmp_path / "workspace/panel.nc")["no2"][-1, :, -1].max() < 1e-7


def test_a_run_publishes_nothing_after_a_lasting_change_of_scale(run_after, tmp_path):
    with pytest.raises(ns.InputError, match="from 2024-05-31 to 2024-06-07.*higher than usual"):
        run_after(8, 100)
    assert not (tmp_path / "workspace/latest").exists()
