import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import no2splash as ns
from no2splash.panel import cell_names, flatten
from no2splash.prepare.screening import screen

DAYS = pd.date_range("2026-01-01", periods=800)
NAMES = [f"Site {letter}" for letter in "ABCDEF"]


def sound(days=200, cells=6, seed=0, missing=0.0):
    """Simulated: sites of different levels, which share skewed ups and downs."""
    random = np.random.default_rng(seed)
    shared, own = random.normal(size=(days, 1)), random.normal(size=(days, cells))
    values = np.linspace(15, 60, cells) * np.exp(0.35 * shared + 0.25 * own)
    return np.where(random.random(values.shape) < missing, np.nan, values)


def run(values, **options):
    return screen(values, DAYS, NAMES[: values.shape[1]], **options)


def lost(values, **options):
    return np.isnan(run(values, **options).values) & ~np.isnan(values)


def change(where, factor=1.0, value=None, **options):
    values = sound(**options)
    values[where] = values[where] * factor if value is None else value
    return values


LAST, MAY = np.s_[-1:], np.s_[120:151]
FAULTS = {
    "high day": (LAST, {"factor": 100}, "on 2026-07-19 at all 6 places are about .* higher"),
    "first day": (np.s_[:1], {"factor": 100}, "on 2026-01-01"),
    "low days": (np.s_[-3:], {"factor": 1e-3}, "from 2026-07-17 to 2026-07-19 .* lower"),
    "zero day": (LAST, {"value": 0}, "on 2026-07-19 at all 6 places are zero"),
    "other units for a month": (MAY, {"factor": 1e6}, "from 2026-05-01 to 2026-05-31"),
    "one value": ((LAST, 2), {"value": 4000}, "4000, stand on 2026-07-19 at Site C"),
    "averaged code": ((LAST, 2), {"value": -2480}, "-2480, stand on 2026-07-19 at Site C"),
    "stuck at 0": ((MAY, 1), {"value": 0}, "2026-05-01 to 2026-05-31 at Site B are stuck at 0"),
    "stuck at 31": ((MAY, 1), {"value": 31}, "2026-05-01 to 2026-05-31 at Site B are stuck at 31"),
    "stuck at first": ((np.s_[:31], 1), {"value": 31}, "2026-01-01 to 2026-01-31 at Site B"),
    "0 at first": ((np.s_[:31], 1), {"value": 0}, "2026-01-01 to 2026-01-31 at Site B"),
    "site drops": ((MAY, 5), {"factor": 1e-3}, "2026-05-01 to 2026-05-31 at Site F stay"),
    "site in other units": ((np.s_[:], 0), {"factor": 1e6}, "to 2026-07-19 at Site A"),
    "fill code": ((LAST, 0), {"value": -9999}, "-9999 stand on 2026-07-19 at Site A"),
    "netCDF's fill": (LAST, {"value": 9.96921e36}, "fill codes such as 9.96921e"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_and_nothing_else_is_set_aside(name):
    where, how, words = FAULTS[name]
    values = change(where, **how)
    before = values.copy()
    np.testing.assert_array_equal(lost(values), values != sound())
    [note] = run(values).notes
    assert note.startswith("Screening: ")
    assert pd.Series(note).str.contains(words).item(), note
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("cells", [1, 6])
@pytest.mark.parametrize("factor", [1e6, 1e-3, 6.02e13])
def test_a_lasting_change_of_scale_is_refused(factor, cells):
    values = change(np.s_[151:], factor, cells=cells)
    with pytest.raises(ns.InputError, match="from 2026-06-01 to 2026-07-19.*units.*screen=False"):
        run(values)
    [note] = run(values, refuse=False).notes
    assert "lasts too long" in note


def test_a_single_series_that_drops_on_its_last_day_is_caught():
    assert np.flatnonzero(lost(change(LAST, 1e-3, cells=1))).tolist() == [199]


def test_a_backtest_leaves_out_a_late_change_of_scale_and_refuses_an_early_one():
    assert lost(change(np.s_[151:], 1e6), hindsight=100).sum() == 49 * 6
    with pytest.raises(ns.InputError, match="from 2026-02-01"):
        run(change(np.s_[31:], 1e6), hindsight=100)


@pytest.mark.parametrize(("days", "typed"), [(200, 199), (200, 150), (400, 60)])
def test_a_row_typed_a_year_late_is_refused(days, typed):
    values = np.full((typed + 366, 6), np.nan)
    values[:days] = sound(days)
    values[-1, 3], values[typed, 3] = values[typed, 3], np.nan
    with pytest.raises(ns.InputError, match=f"{DAYS[typed + 365]:%F} at Site D.*mistyped year"):
        run(values)


def test_a_cloudy_site_that_returns_after_an_outage_is_no_mistyped_year():
    values = sound(460)
    values[::2, 3] = values[400:] = np.nan
    values[458, 3], values[458 - 365, 3] = 40, np.nan
    assert run(values).notes == []


def test_a_row_typed_a_year_early_is_set_aside():
    values = np.vstack([sound(1), np.full((364, 6), np.nan), sound()])
    assert np.flatnonzero(lost(values).any(axis=1)).tolist() == [0]
    assert "mistyped year" in run(values).notes[0]
    with pytest.raises(ns.InputError, match="2026-01-01.*mistyped year"):
        run(values, hindsight=300)


def test_a_site_that_never_changes_is_named_and_kept():
    values = change(np.s_[:, 4], value=0)
    assert not lost(values).any()
    assert "never changes at Site E" in run(values).notes[0]


REAL = {
    "smog": change(np.s_[-7:], 4),
    "lockdown": change(np.s_[-60:], 0.25),
    "plume": change(np.s_[-1, 0], 12),
    "outage": change(np.s_[360:-1], np.nan, days=420),
    "rounded": np.round(sound(700) / 15),
    "centred": np.random.default_rng(0).normal(size=(700, 6)),
    "noisy": sound(700, cells=1) - 15,
    "cloudy": sound(700, missing=0.85),
    "constant": np.full((50, 6), 7.0),
    "zero": np.zeros((50, 6)),
    "empty": np.full((50, 6), np.nan),
    "short": sound(2),
}


@pytest.mark.parametrize("values", REAL.values(), ids=REAL)
def test_what_may_be_real_passes(values):
    screened = run(values)
    assert screened.notes == []
    np.testing.assert_array_equal(screened.values, values)


def spoiled(seed):
    random = np.random.default_rng(seed)
    values = sound(90, seed=seed, missing=0.3)
    for start in random.integers(0, 90, 4):
        cells = random.integers(6) if random.random() < 0.6 else np.s_[:]
        values[start : start + random.integers(1, 25), cells] *= random.choice([0, 1e-3, 100, -50])
    return values


@given(st.integers(0, 10_000), st.integers(1, 60), st.integers(0, 29))
def test_no_day_after_the_hindsight_changes_an_earlier_verdict(seed, hindsight, more):
    values, stop = spoiled(seed), hindsight + more
    whole, part = (run(v, hindsight=hindsight, refuse=False) for v in (values, values[:stop]))
    np.testing.assert_array_equal(whole.values[:stop], part.values)


@given(st.integers(0, 10_000), st.sampled_from([2.0**-20, 2.0**45]))
def test_the_units_do_not_matter(seed, factor):
    values = spoiled(seed)
    np.testing.assert_array_equal(lost(values * factor, refuse=False), lost(values, refuse=False))


@pytest.mark.parametrize("name", ["london_ground/panel", "bangkalan/panel", "regions/pearl_delta"])
def test_real_winters_and_lockdowns_pass(real_data, name):
    panel = ns.open_panel(real_data / f"{name}.nc")
    assert screen(flatten(panel["no2"]), panel["time"], cell_names(panel)).notes == []
