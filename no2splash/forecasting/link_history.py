"""How each link's coefficient behaved over the windows of a backtest, kept sparse."""

import numpy as np
import xarray as xr
from scipy import sparse

from no2splash.forecasters.interface import Diagnostics, Status
from no2splash.forecasting import datasets

_STATISTICS = {
    "mean": "mean over windows",
    "mean_abs": "mean size over windows",
    "sd": "standard deviation over windows",
    "share": "share of windows that selected the link",
}


class LinkHistory:
    """Sums over one model's windows: of each value, its size, its square and its presence."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.windows = 0
        self.sums = dict.fromkeys(datasets.LINK_MATRICES, (sparse.csr_array((cells, cells)),) * 4)

    def add(self, fit: Diagnostics) -> None:
        self.windows += bool(fit.links) or fit.status is Status.REFUSED
        for name, links in fit.links.items():
            matrix = links.tocsr()
            terms = (matrix, abs(matrix), matrix.power(2), abs(matrix.sign()))
            self.sums[name] = tuple(s + t for s, t in zip(self.sums[name], terms, strict=True))

    def statistics(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """(statistic, link); NaN for a model that has no links."""
        sums = np.array([datasets.values_at(total, numbers) for total in self.sums[name]])
        mean, size, square, share = sums / (self.windows or np.nan)
        return np.array([mean, size, np.sqrt(np.maximum(square - mean**2, 0.0)), share])


def link_summary(histories: list[LinkHistory]) -> dict[str, xr.Variable]:
    """The link variables of backtest.nc; none if no model ever estimated a link."""
    present = [datasets.link_numbers(sums[-1]) for h in histories for sums in h.sums.values()]
    numbers = np.unique(np.concatenate(present))
    if not len(numbers):
        return {}
    variables = datasets.link_variables(numbers, histories[0].cells)
    for name in datasets.LINK_MATRICES:
        with_wind = name not in ("a", "b")
        if with_wind and not any(history.sums[name][-1].nnz for history in histories):
            continue
        table = np.stack([history.statistics(name, numbers) for history in histories], axis=1)
        for (statistic, text), values in zip(_STATISTICS.items(), table, strict=True):
            if statistic == "mean" or not with_wind:
                variables[f"{statistic}_{name}"] = datasets.unitless(
                    ("model", "link"), values, f"{datasets.LINK_MATRICES[name]}: {text}"
                )
    return variables
