"""A whole backtest on `bangkalan`, against the time that Clarabel needs for its SPLASH fits alone.

Run as `python -m benchmarks.backtest`, with NO2SPLASH_TEST_DATA set. Times are processor seconds
on one core, after compilation. Clarabel solves a random sample of the very problems that the
backtest solved, and its total is scaled up from that.
"""

import random
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

import no2splash as ns
from benchmarks.panels import Case, real_cases
from benchmarks.peers import band_labels, grid_problem, make_problem, solve_with_clarabel
from no2splash.forecasters.protocols import PAPER
from no2splash.forecasters.registry import REGISTRY
from no2splash.models.inputs import Sample
from no2splash.models.moments import band_moments, bootstrap_widths, moment_matrix
from no2splash.models.structure import band_positions


@dataclass(frozen=True)
class Watched(ns.Splash):
    """Keeps every problem whose answer is not simply zero."""

    solved: ClassVar[list[tuple[Sample, float]]] = []

    def _fits(self, sample: Sample, penalties: Sequence[float], start: Any) -> Iterator[ns.Fit]:
        self.solved.extend((sample, penalty) for penalty in penalties if penalty < 1)
        return super()._fits(sample, penalties, start)


def clarabel_seconds(model: Watched, sample: Sample, penalty: float) -> float:
    if model.structure == "neighbourhood":
        return solve_with_clarabel(grid_problem(sample.y, sample.coords), 0, penalty)[1]
    moments, position = moment_matrix(sample), band_positions(sample.coords)
    if model.moment_band:
        moments = band_moments(moments, position, bootstrap_widths(sample.y, position))
    labels = band_labels(len(position))[position][:, np.append(position, position + len(position))]
    return solve_with_clarabel(make_problem(moments, labels), 0, penalty)[1]


def compare(title: str, case: Case, model: Watched, sampled: int, **options: Any) -> None:
    models = {name: name for name in REGISTRY} | {"splash": model}
    Watched.solved.clear()
    began = time.process_time()
    ns.backtest(case.panel, models, window=case.window, workers=1, **options).scores  # noqa: B018
    ours, fits = time.process_time() - began, len(Watched.solved)
    sample = random.Random(0).sample(Watched.solved, sampled)
    theirs = fits * np.mean([clarabel_seconds(model, *problem) for problem in sample])
    print(f"| {title} | {fits} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |", flush=True)


def main() -> None:
    case = next(real_cases())
    ns.backtest(case.panel.isel(time=slice(100)), workers=1)
    print("| Backtest of all models | SPLASH fits | Whole, s | Clarabel, s | Ratio |")
    print("|---" * 5 + "|")
    paper = Watched(penalty=PAPER.splash_penalty, moment_band="bootstrap")
    compare("`--protocol paper`", case, paper, 10, protocol="paper")
    compare("`--structure band`", case, Watched(), 20)
    compare("default", case, Watched(structure="neighbourhood"), 60)


if __name__ == "__main__":
    main()
