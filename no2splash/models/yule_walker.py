"""SPLASH's least-squares problems, built from the moments in the form that the solver takes."""

import numpy as np
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.jit import kernel
from no2splash.models.inputs import Sample
from no2splash.models.moments import moment_matrix
from no2splash.models.solver.cholesky import (
    ZERO,
    clear,
    inner_kernel,
    padded,
    subtract_product,
    whole_tiles,
)
from no2splash.models.solver.lanes import WIDTH, entry
from no2splash.models.solver.newton import Equations
from no2splash.models.solver.problem import JITTER, shared_gram
from no2splash.models.structure import CoefficientLayout, EquationBlock

_FLAT = 1e-8  # A column whose variance is below this share of its mean square counts as constant.


def shared_equations(
    moments: Floats, layout: CoefficientLayout, standardize: bool
) -> tuple[Equations, Floats]:
    """Equations that use every row of the moments, and each coefficient's scale."""
    gram, variables = shared_gram(moments), layout.variables
    units = np.ones(gram.shape[1])
    targets, scales = np.zeros(variables.shape), np.ones(variables.shape)
    loss = _fill_shared(moments, variables, layout.sizes, standardize, units, gram, targets, scales)
    return Equations(gram, variables, variables, layout.sizes, layout.groups, targets, loss), scales


def local_equations(
    sample: Sample, layout: CoefficientLayout, blocks: list[EquationBlock], standardize: bool
) -> tuple[Equations, Floats]:
    """Equations that each use the rows of nearby cells only, and each coefficient's scale."""
    cells, most = layout.variables.shape
    gram = np.zeros((cells * most, -(-most // WIDTH) * WIDTH))
    targets, scales = np.zeros((cells, most)), np.ones((cells, most))
    design = padded(blocks[0].rows.shape[1] * (1 + layout.series), most + 1)
    product, loss = padded(most, most + 1), 0.0
    for block in blocks:
        loss += _fill_block(
            moment_matrix(sample, block.instruments, block.regressors),
            block,
            layout.sizes,
            standardize,
            design,
            product,
            gram,
            targets,
            scales,
        )
    rows = np.arange(cells * most, dtype=np.uint32).reshape(cells, most)
    columns = np.tile(rows[0], (cells, 1))
    return Equations(gram, rows, columns, layout.sizes, layout.groups, targets, loss), scales


@inner_kernel
def _deviations(matrix: Floats, rows: int, out: Floats) -> None:
    """Each column's standard deviation; its size if it is constant, and 1 if it is zero."""
    for j in range(len(out)):
        total = squares = 0.0
        for i in range(rows):
            total += entry(matrix, i, j)
            squares += entry(matrix, i, j) ** 2
        variance = squares - total * total / rows
        if variance <= _FLAT * squares:
            variance = squares
        # The data have a mean square of 1, so smaller moments are what centring left of a constant.
        out[j] = np.sqrt(variance / max(rows - 1, 1)) if squares > 1e-24 else 1.0


@kernel(_nrt=False)
def _fill_shared(
    moments: Floats,
    variables: NDArray[np.uint32],
    sizes: NDArray[np.int64],
    standardize: bool,
    units: Floats,
    gram: Floats,
    targets: Floats,
    scales: Floats,
) -> float:
    """Standardise the Gram matrix and fill in targets and scales; return the null loss."""
    if standardize:
        _deviations(moments, len(moments), units[: len(gram)])
    loss = 0.0
    for i in range(len(sizes)):
        # The response of equation i is column i, so the Gram matrix holds the targets too.
        loss += gram[i, i] / 2
        for j in range(sizes[i]):
            scales[i, j] = units[variables[i, j]]
            targets[i, j] = gram[i, variables[i, j]] / scales[i, j]
    for j in range(len(units)):
        units[j] = 1.0 / units[j]
    for j in range(len(gram)):
        own = units[j]
        for k in range(len(units)):
            gram[j, k] *= own * units[k]
    return loss


@kernel(_nrt=False)
def _fill_block(
    moments: Floats,
    block: EquationBlock,
    sizes: NDArray[np.int64],
    standardize: bool,
    design: Floats,
    product: Floats,
    gram: Floats,
    targets: Floats,
    scales: Floats,
) -> float:
    """Fill in the Gram matrix, target and scales of a block's equations; return their null loss."""
    equations, instruments, _, rows, row_counts, columns, own = block
    most, loss = targets.shape[1], 0.0
    for e in range(len(equations)):
        i = equations[e]
        size, height = sizes[i], ZERO
        for offset in range(0, len(moments), len(instruments)):
            for r in range(row_counts[e]):
                row = offset + rows[e, r]
                for j in range(size):
                    design[height, j] = entry(moments, row, columns[e, j])
                design[height, size] = entry(moments, row, own[e])
                loss += design[height, size] ** 2 / 2
                height += 1
        if standardize:
            _deviations(design, height, scales[i, :size])
        clear(product, whole_tiles(size), size + WIDTH)
        for j in range(0, size, 4):
            for k in range(j, size + 1, WIDTH):
                subtract_product(product, j, k, design, design, ZERO, height)
        first, inverse = i * most, design[len(design) - 1]
        for j in range(size):
            inverse[j] = 1.0 / scales[i, j]
        for j in range(size):
            for k in range(j, size):
                value = -entry(product, j, k) * inverse[j] * inverse[k]
                gram[first + j, k] = gram[first + k, j] = value
            gram[first + j, j] *= 1 + JITTER
            targets[i, j] = -entry(product, j, size) * inverse[j]
    return loss
