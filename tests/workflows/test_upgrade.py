"""A workspace of the first release lacks two tables, and has weather.nc as its cache."""

import json
import multiprocessing
import os
import sqlite3
from contextlib import closing
from itertools import count

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash.storage import read_netcdf, write_netcdf
from no2splash.workflows.config import load_config
from no2splash.workflows.ingestion import ingest_granules
from no2splash.workflows.status import read_status
from testbed import town


def downgrade(workspace):
    with closing(sqlite3.connect(workspace / "workspace.sqlite")) as store:
        for event in ("insert", "update", "delete"):
            store.execute(f"DROP TRIGGER outdate_on_{event}")
        store.executescript("DROP TABLE averaged; DROP TABLE substitutes")


def ingest_killed_at(statement, config):
    connect, counter = sqlite3.connect, count()

    def dying(*arguments, **options):
        store = connect(*arguments, **options)
        store.set_trace_callback(lambda _: next(counter) == statement and os._exit(9))
        return store

    sqlite3.connect = dying
    ingest_granules(config, end=town.day(3), workers=1)


@pytest.mark.parametrize("statement", [2, 4, 7, 8])
def test_an_upgrade_that_is_killed_loses_nothing_and_fetches_nothing(
    services, town_config, statement
):
    before = ingest_granules(town_config, end=town.day(3), workers=1)
    status, workspace = read_status(town_config), town_config.with_name("workspace")
    downgrade(workspace)
    stored = town.snapshot(workspace)
    assert read_status(town_config) == status and town.snapshot(workspace) == stored

    services.mirror.requests.clear()
    child = multiprocessing.get_context("fork").Process(
        target=ingest_killed_at, args=(statement, town_config)
    )
    child.start()
    child.join()
    assert child.exitcode == 9 and read_status(town_config) == status
    xr.testing.assert_identical(ingest_granules(town_config, end=town.day(3), workers=1), before)
    assert not services.mirror.requests


@pytest.mark.parametrize("bbox", [town.BBOX, [8, 49.9, 12, 50.1]])
def test_the_old_weather_cache_is_taken_over(services, history, tmp_path, today, bbox):
    services.publish_all(history[:21])
    weather = {"variables": ["wind_speed_10m"]}
    config = town.configure(tmp_path, services, grid={"bbox": bbox}, weather=weather)
    grid, path = load_config(config).gridding.grid, tmp_path / "workspace/weather.nc"
    old = xr.DataArray(np.arange(22.0), {"time": pd.date_range(town.FIRST, periods=22)})
    if bbox != town.BBOX:  # Interpolated between two places, at 9 and 11 degrees.
        old = old + xr.DataArray(np.tile([0, 1, 2], (2, 1)), {"lat": grid.lat, "lon": grid.lon})
    attrs = {"archived_until": "2024-05-14", "fetched": "2024-05-20"}
    attrs["settings"] = json.dumps({**weather, "bbox": grid.bbox, "cells": 6})
    write_netcdf(xr.Dataset({"wind_speed_10m": old.assign_attrs(units="m s-1")}, attrs=attrs), path)

    today(20)
    ingest_granules(config, workers=1)
    asked = [("forecast", "2024-05-16", "2024-05-28"), ("archive", "2024-05-15", "2024-05-15")]
    assert services.meteo.asked == asked
    assert "models" not in services.meteo.requests[0].query
    np.testing.assert_allclose(read_netcdf(path)["wind_speed_10m"][:14], old[:14], atol=1e-5)
