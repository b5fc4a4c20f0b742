"""The whole pipeline on simulated granules."""

import logging
from pathlib import Path

from no2splash.errors import InputError
from no2splash.forecasting.backtest import backtest
from no2splash.forecasting.forecast import forecast, save_forecast
from no2splash.importers.exog import read_exog
from no2splash.ingest.regridding import regrid
from no2splash.outputs.report import write_report
from no2splash.panel import save_panel
from no2splash.simulation.granules import (
    LONDON_BBOX,
    LONDON_SHAPE,
    WIND_FILE,
    write_london_granules,
)
from no2splash.storage import PathLike, is_simulated, read_netcdf, write_text, writing_results

log = logging.getLogger(__name__)

_HORIZON = 3


def demo(out: PathLike = "no2splash-demo", *, workers: int | None = None) -> Path:
    """Simulate a year of London granules and their wind, regrid, backtest, forecast and report.

    Parameters
    ----------
    out : str or path
        The folder for granules/, panel.nc, wind.csv, backtest.nc, scores.csv, forecast.nc and
        report.html. Granules from an earlier call are used again.
    workers : int, optional
        Processes to use. The default is one for each core.

    Returns
    -------
    pathlib.Path
        The folder.

    Examples
    --------
    >>> ns.demo("demo") / "report.html"  # doctest: +SKIP
    """
    out = Path(out)
    _refuse_to_replace_real_results(out)
    granules = out / "granules"
    if not (out / "wind.csv").exists() or not (granules / WIND_FILE).exists():
        log.info("Writing a year of simulated granules over London.")
        write_london_granules(granules)
        write_text(out / "wind.csv", (granules / WIND_FILE).read_text(encoding="utf-8"))
    log.info("Regridding the granules to a daily panel.")
    panel = regrid(granules, bbox=LONDON_BBOX, shape=LONDON_SHAPE, workers=workers)
    wind = read_exog(out / "wind.csv", panel)
    log.info("Backtesting, then forecasting, with the simulated wind.")
    result = backtest(panel, horizon=_HORIZON, exog=wind, workers=workers)
    ahead = forecast(panel, horizon=_HORIZON, exog=wind)
    log.info("Drawing the report.")
    with writing_results(out, "demo"):
        save_panel(panel, out / "panel.nc")
        result.save(out)
        save_forecast(ahead, out / "forecast.nc")
        write_report(
            out / "report.html",
            panel=panel,
            forecast=ahead,
            backtest=result,
            title="London",
            today=panel.indexes["time"][-1].date(),
        )
    return out


def _refuse_to_replace_real_results(out: Path) -> None:
    for path in (out / "panel.nc", out / "backtest.nc", out / "forecast.nc"):
        if path.exists() and not is_simulated(read_netcdf(path)):
            raise InputError(f"{path} holds real data; the demo would replace it. Change `out`.")
    if (out / "wind.csv").exists() and not (out / "granules" / WIND_FILE).exists():
        raise InputError(f"{out / 'wind.csv'} would be replaced by the demo. Change `out`.")
