"""What a backtest returns, and its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from no2splash.errors import InputError
from no2splash.evaluation.scores import score
from no2splash.storage import PathLike, read_netcdf, warn_if_unfinished, write_csv, write_netcdf


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """Every forecast of a backtest, and the scores that follow from them.

    Parameters
    ----------
    data : xarray.Dataset
        The content of backtest.nc: each model's `forecast` and intervals by horizon, day and
        cell, and the `observed` values.

    Examples
    --------
    >>> tested = ns.backtest(panel, ["const", "persistence"], workers=1)
    >>> table = tested.scores[["model", "horizon", "loss", "ratio"]]
    >>> tested.save("tested")
    """

    data: xr.Dataset

    @property
    def scores(self) -> pd.DataFrame:
        """A row per model, horizon and loss."""
        return self._scored[0]

    @property
    def cell_scores(self) -> xr.Dataset:
        """Each cell's loss relative to the reference model, and its p-values."""
        return self._scored[1]

    @cached_property
    def _scored(self) -> tuple[pd.DataFrame, xr.Dataset]:
        return score(self.data)

    def save(self, folder: PathLike) -> None:
        """Write backtest.nc and scores.csv. If interrupted, it leaves no scores of another run.

        Parameters
        ----------
        folder : str or path
            Where to write them. It is made if need be.
        """
        scores, table = self.scores, Path(folder) / "scores.csv"
        write_netcdf(self.data, Path(folder) / "backtest.nc", outdates=[table])
        write_csv(scores, table)

    def __repr__(self) -> str:
        models = ", ".join(self.data["model"].values)
        return f"<{self.data.attrs['title']}: {models} over {self.data.sizes['time']} days>"


def open_backtest(path: PathLike) -> BacktestResult:
    """Read a stored backtest.

    Parameters
    ----------
    path : str or path
        Its folder, or its backtest.nc.

    Returns
    -------
    BacktestResult
        Its forecasts, with the scores computed from them again.

    Examples
    --------
    >>> ns.open_backtest("out").data["forecast"].dims
    ('model', 'horizon', 'time', 'lat', 'lon')
    """
    path = Path(path) / "backtest.nc" if Path(path).is_dir() else Path(path)
    data = read_netcdf(path)
    if "forecast" not in data or "reference" not in data.attrs:
        raise InputError(f"{path} is not a backtest. Give the folder that `backtest` wrote.")
    warn_if_unfinished(path.parent)
    return BacktestResult(data)
