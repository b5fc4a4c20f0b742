"""SPLASH: the spatial lasso-type shrinkage estimator of Reuvers and Wijler."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.models.base import Fit
from no2splash.models.inputs import DENSE_LIMIT, Sample, check_count, is_number
from no2splash.models.moments import band_moments, bootstrap_widths, moment_matrix
from no2splash.models.solver.newton import Equations
from no2splash.models.solver.problem import solve_path
from no2splash.models.structure import (
    CoefficientLayout,
    band_layout,
    band_positions,
    neighbourhood_layout,
)
from no2splash.models.tuning import Penalised, check_penalty, warm_start
from no2splash.models.yule_walker import local_equations, shared_equations

_MAX_RADIUS = 3


@dataclass(frozen=True)
class Splash(Penalised):
    """SPLASH: `y_t = A y_t + B y_{t-1} + e_t`, by penalised generalised Yule-Walker equations.

    With S0 and S1 the autocovariances, Z the standardised columns of `[S1' S0]`, s_i column i of
    S1' and u the free coefficients in standardised units, `fit` minimises

        sum_i ||s_i - Z_i u_i||^2 + lambda ((1 - alpha) sum_g sqrt|g| ||u_g|| + alpha |u|).

    Given `exog` it is the paper's SPLASHX, with one more group for each series.

    Parameters
    ----------
    alpha : float
        From 0, which selects whole groups of coefficients, to 1, which selects single ones.
    penalty : float, "cv" or "bic"
        lambda as a fraction of lambda_max, the least that sets all coefficients to zero. "cv"
        chooses it by the forecast error on the last 20% of days, and "bic" by the BIC.
    structure : {"band", "neighbourhood"}
        Which cells may be linked: those within the paper's band (at most 500 cells), or only
        nearby ones (any number of cells).
    moment_band : int or "bootstrap", optional
        For the band without `exog`: zero the moments further than this from the diagonal.
    standardize : bool
        Whether to divide each column of moments by its standard deviation.
    radius : int
        For a neighbourhood: link the cells within this many rows and columns, 1 to 3.
    directed : bool
        For a neighbourhood: keep opposite directions in separate groups.

    Examples
    --------
    >>> y = np.random.default_rng(0).standard_normal((200, 12))  # simulated: days by cells
    >>> ns.Splash(alpha=0.5, penalty=0.01).fit(y).forecast(2).shape
    (2, 12)
    """

    alpha: float = 0.0
    penalty: float | str = "cv"
    structure: Literal["band", "neighbourhood"] = "band"
    moment_band: int | Literal["bootstrap"] | None = None
    standardize: bool = True
    radius: int = 1
    directed: bool = False

    _candidates = tuple(np.geomspace(1, 1e-6, 20).tolist())

    def __post_init__(self) -> None:
        if not (is_number(self.alpha) and 0 <= self.alpha <= 1):
            raise InputError(f"alpha is {self.alpha!r}. Give a number from 0 to 1.")
        check_penalty(self.penalty)
        if self.structure not in ("band", "neighbourhood"):
            raise InputError(f'structure is {self.structure!r}. Give "band" or "neighbourhood".')
        check_count("radius", self.radius, 1)
        if self.radius > _MAX_RADIUS:
            raise InputError(f"radius is {self.radius}. Give at most {_MAX_RADIUS}.")
        if self.moment_band not in (None, "bootstrap"):
            check_count('moment_band, unless None or "bootstrap",', self.moment_band, 0)
        if self.structure == "neighbourhood" and self.moment_band is not None:
            raise InputError(
                'moment_band applies to structure="band"; a neighbourhood uses only nearby '
                "moments already. Leave it out."
            )
        if self.structure == "band" and self.directed:
            raise InputError('directed applies to structure="neighbourhood". Set that too.')

    @property
    def max_cells(self) -> int | None:
        """The most cells that `fit` accepts; None if there is no limit."""
        return DENSE_LIMIT if self.structure == "band" else None

    def _fits(self, sample: Sample, penalties: Sequence[float], start: Fit | None) -> Iterator[Fit]:
        layout, equations, scales = self._problem(sample)
        warm = warm_start(start, scales.shape)
        first = None if warm is None else warm * scales * layout.free
        for solution in solve_path(equations, layout.group_sizes, self.alpha, penalties, first):
            coefficients = solution.coefficients / scales
            a, b, beta = layout.unpack(coefficients, dense=self.structure == "band")
            beta *= sample.beta_units
            yield Fit(
                self, a, b, beta, sample.last, solution.penalty, solution.converged, coefficients
            )

    def _problem(self, sample: Sample) -> tuple[CoefficientLayout, Equations, Floats]:
        series, standardize = sample.x.shape[2], bool(self.standardize)
        if self.structure == "neighbourhood":
            layout, blocks = neighbourhood_layout(sample.coords, series, self.radius, self.directed)
            return layout, *local_equations(sample, layout, blocks, standardize)
        moments = moment_matrix(sample)
        if self.moment_band is not None and not series:
            position = band_positions(sample.coords)
            if self.moment_band == "bootstrap":
                widths = bootstrap_widths(sample.y, position)
            else:
                widths = (self.moment_band, self.moment_band)
            moments = band_moments(moments, position, widths)
        layout = band_layout(sample.coords, series)
        return layout, *shared_equations(moments, layout, standardize)
