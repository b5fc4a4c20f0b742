"""The paper's Monte Carlo study: seeded, parallel and resumable."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from no2splash.errors import InputError
from no2splash.models.inputs import DENSE_LIMIT, check_count
from no2splash.models.tuning import check_penalty
from no2splash.panel import MAX_DAYS
from no2splash.parallel import run_tasks
from no2splash.simulation.designs import LAG_OF_DESIGN_B
from no2splash.simulation.published import ESTIMATORS, PUBLISHED
from no2splash.simulation.trial import Record, Setting, run_trial
from no2splash.storage import PathLike, write_text

log = logging.getLogger(__name__)

_CELLS = {"A": (25, 50, 100), "B": tuple(LAG_OF_DESIGN_B)}
_DAYS = (500, 1000, 2000)
_MAX_DRAWS = 100_000
_SAVE_EVERY = 10
_COLUMNS = {
    False: ["ee_a", "ee_b", "msfe", "msfe_true", "msfe_one_day", "msfe_one_day_true"],
    True: ["ee_a", "ee_b", "ee_r", "ee_ir", "ee_r_max", "ee_ir_max"],
}


def simulate(
    design: str,
    *,
    cells: int | Sequence[int] | None = None,
    days: int | Sequence[int] | None = None,
    exog: bool = False,
    draws: int = 100,
    penalty: str | float = "paper",
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a Monte Carlo design of the SPLASH paper, and compare with its tables.

    Parameters
    ----------
    design : {"A", "B"}
        A has random banded matrices; B is diffusion on a square grid.
    cells : int or sequence of int, optional
        The numbers of cells to try. Default: the paper's.
    days : int or sequence of int, optional
        The numbers of days to try. Default: the paper's.
    exog : bool
        Whether to add the paper's exogenous series, and fit SPLASHX.
    draws : int
        Simulated panels for each size.
    penalty : float, "paper", "cv" or "bic"
        SPLASH's penalty: a fraction of lambda_max, or the rule that chooses it.
    seed : int
        The same seed gives the same draws, with any number of workers.
    out : str or path, optional
        A folder. Draws are saved there as they finish, and a later call runs only those that are
        missing.
    workers : int, optional
        Local processes. Default: one for each core.
    scheduler : str, optional
        The address of a Dask cluster to use instead.

    Returns
    -------
    pandas.DataFrame
        A row for each size, estimator and measure, with the `value`, its `standard_error` and
        the paper's figure.

    Examples
    --------
    >>> table = ns.simulate("B", cells=25, days=100, draws=2, workers=1)
    >>> {"estimator", "measure", "value"} <= set(table)
    True
    """
    settings = _settings(design, cells, days, bool(exog), penalty, seed)
    _check_range("draws", draws, 2, _MAX_DRAWS)
    folder = None if out is None else Path(out)
    records = {setting: _load(folder, setting) for setting in settings}
    tasks = [
        (setting, draw)
        for setting in settings
        for draw in sorted(set(range(draws)) - {record["draw"] for record in records[setting]})
    ]
    if len(tasks) < draws * len(settings):
        log.info("%d draws are saved in %s already.", draws * len(settings) - len(tasks), folder)
    results = run_tasks(run_trial, tasks, workers=workers, scheduler=scheduler, label="Simulating")
    last = dict(tasks)
    for (setting, draw), result in zip(tasks, results, strict=True):
        records[setting] += result
        if folder is not None and (draw % _SAVE_EVERY == 0 or draw == last[setting]):
            table = pd.DataFrame(records[setting]).assign(simulated="true")
            write_text(_draws_path(folder, setting), table.to_csv(index=False))
    summary = pd.DataFrame(
        row for setting in settings for row in _summarise(setting, records[setting], draws)
    )
    if folder is not None:
        write_text(folder / f"{_stem(settings[0])}.csv", summary.to_csv(index=False))
    return summary


def _settings(
    design: str, cells: Any, days: Any, exog: bool, penalty: str | float, seed: int
) -> list[Setting]:
    design = str(design).upper()
    if design not in _CELLS:
        raise InputError(f"There is no design {design!r}. Give A (banded) or B (a grid).")
    if penalty != "paper":
        try:
            check_penalty(penalty)
        except InputError as error:
            raise InputError(f'{error} For the paper\'s multipliers give "paper".') from None
    check_count("seed", seed, 0)
    sizes, lengths = _listed("cells", cells, _CELLS[design]), _listed("days", days, _DAYS)
    for size in sizes:
        _check_range("cells", size, 14, DENSE_LIMIT)  # Below 14, GMWY cannot reach the true band.
        if design == "B" and size not in LAG_OF_DESIGN_B:
            raise InputError(f"Design B is not defined for {size} cells. Give 25 or 100.")
    for length in lengths:
        _check_range("days", length, 50, MAX_DAYS)
    return [
        Setting(design, n, t, exog, penalty, seed) for n, t in itertools.product(sizes, lengths)
    ]


def _listed(name: str, given: Any, default: Sequence[int]) -> list[int]:
    values = np.ravel(default if given is None else given).tolist()
    if not values:
        raise InputError(f"{name} is empty. Give a number, or leave it out for the paper's.")
    return list(dict.fromkeys(values))


def _check_range(name: str, value: Any, least: int, most: int) -> None:
    check_count(name, value, least)
    if value > most:
        raise InputError(f"{name} is {value}. Give at most {most}.")


def _stem(setting: Setting) -> str:
    return f"{setting.design}{'-exog' * setting.exog}-{setting.penalty}-seed{setting.seed}"


def _draws_path(folder: Path, setting: Setting) -> Path:
    return folder / "draws" / f"{_stem(setting)}-n{setting.cells}-t{setting.days}.csv"


def _load(folder: Path | None, setting: Setting) -> list[Record]:
    if folder is None or not (path := _draws_path(folder, setting)).exists():
        return []
    columns = {"draw": int, "estimator": str} | dict.fromkeys(_COLUMNS[setting.exog], float)
    try:
        # Read as text: pandas' own parser may lose the last digit.
        table = pd.read_csv(path, dtype=object)[list(columns)].astype(columns)
        if table.value_counts("draw").nunique() != 1 or table.iloc[:, -1].isna().any():
            raise ValueError("a draw is incomplete")
    except (ValueError, KeyError, OSError) as error:
        raise InputError(
            f"{path} cannot be read as saved draws ({error}). Delete it to run them again."
        ) from None
    return table.to_dict("records")


def _summarise(setting: Setting, records: list[Record], draws: int) -> Iterator[dict[str, Any]]:
    table = pd.DataFrame(records).query("draw < @draws").sort_values("draw", kind="stable")
    for column in _COLUMNS[setting.exog]:
        if column.endswith("_true"):
            continue
        measure = column.replace("msfe", "rmsfe")
        printed = PUBLISHED.get((setting.design, setting.exog, measure), {})
        paper = dict(zip(ESTIMATORS, printed.get((setting.cells, setting.days), ()), strict=False))
        for name, part in table.dropna(subset=column).groupby("estimator", sort=False):
            # A ratio of means, with the delta method's error. A plain mean is a ratio to 1.
            top, bottom = part[column], part.get(f"{column}_true", np.ones(len(part)))
            value = top.mean() / bottom.mean()
            yield setting._asdict() | {
                "estimator": name,
                "measure": measure,
                "value": value,
                "standard_error": (top - value * bottom).sem() / bottom.mean(),
                "draws": len(part),
                "paper": paper.get(name, np.nan),
                "simulated": True,
            }
