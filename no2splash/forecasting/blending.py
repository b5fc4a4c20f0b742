"""One function of a history, run on every tile and blended into arrays for the whole region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from no2splash.arrays import Floats
from no2splash.forecasters.history import History
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.tiles import Tile
from no2splash.parallel import run_tasks


@dataclass(frozen=True)
class TileRunner:
    workers: int | None
    scheduler: str | None

    def __call__(
        self, function: Callable[[History], Floats], inputs: Inputs, tiles: list[Tile], label: str
    ) -> Floats:
        """`function` gives (quantity, row, cell), with NaN where it has nothing to say."""
        days, cells = inputs.values.shape
        results = run_tasks(
            function,
            (inputs.history(0, days, tile.cells, 1) for tile in tiles),
            total=len(tiles),
            workers=self.workers,
            scheduler=self.scheduler,
            label=label,
        )
        total = weight = np.empty(0)
        for result, tile in zip(results, tiles, strict=True):
            if not total.size:
                total = np.zeros((*result.shape[:-1], cells))
                weight = np.zeros(total.shape[1:])
            known = np.isfinite(result).all(axis=0)
            total[..., tile.cells] += np.where(known, result, 0.0) * tile.weights
            weight[:, tile.cells] += known * tile.weights
        total /= np.where(weight > 0, weight, np.nan)
        return total
