"""Small dense linear algebra on tiles of 4 rows by 8 columns.

Sizes are multiples of 4, and every matrix comes from `padded`, so that a tile may overhang. A
factor U is upper triangular with U'U = M, and holds the reciprocals of its diagonal.
"""

from typing import Any

import numpy as np

from no2splash.arrays import Floats
from no2splash.jit import subroutine
from no2splash.models.solver.lanes import WIDTH, entry, load, minus, scaled, store, zeros

# numba compiles a kernel again for each literal that it is called with, but not for these.
ZERO: Any = np.intp(0)
TRUE: Any = np.True_
FALSE: Any = np.False_

# These allocate nothing, and counting references to their arrays would cost as much as their
# arithmetic.
_INNER = {"_nrt": False, "fastmath": {"contract", "reassoc", "nsz"}}
inner_kernel = subroutine(**_INNER)
_tile_kernel = subroutine(**_INNER, forceinline=True)  # A call would cost as much as the tile.


@inner_kernel
def whole_tiles(size: int) -> int:
    """`size` rounded up to a multiple of 4."""
    return (size + 3) & ~3


def padded(rows: int, columns: int) -> Floats:
    """Zeros with room for overhanging tiles, each row starting on a cache line."""
    rows, columns = rows + 4, ((columns // WIDTH + 2) | 1) * WIDTH
    memory = np.zeros(rows * columns + WIDTH)
    offset = -memory.ctypes.data // 8 % WIDTH
    return memory[offset : offset + rows * columns].reshape(rows, columns)


@inner_kernel
def clear(matrix: Floats, rows: int, columns: int) -> None:
    """Zero the top left corner."""
    for i in range(rows):
        for j in range(0, columns, WIDTH):
            store(matrix, i, j, zeros())


@_tile_kernel
def subtract_product(
    out: Floats, i: int, j: int, left: Floats, right: Floats, start: int, stop: int
) -> None:
    """Subtract the tile at (i, j) of `left[start:stop].T @ right[start:stop]` from `out`."""
    r0, r1 = load(out, i, j), load(out, i + 1, j)
    r2, r3 = load(out, i + 2, j), load(out, i + 3, j)
    for k in range(start, stop):
        row = load(right, k, j)
        r0 = minus(r0, entry(left, k, i), row)
        r1 = minus(r1, entry(left, k, i + 1), row)
        r2 = minus(r2, entry(left, k, i + 2), row)
        r3 = minus(r3, entry(left, k, i + 3), row)
    store(out, i, j, r0)
    store(out, i + 1, j, r1)
    store(out, i + 2, j, r2)
    store(out, i + 3, j, r3)


@_tile_kernel
def _divide_tile(out: Floats, i: int, j: int, factor: Floats) -> None:
    """Solve the tile at (i, j) against the factor's diagonal block at i."""
    r0 = scaled(entry(factor, i, i), load(out, i, j))
    r1 = minus(load(out, i + 1, j), entry(factor, i, i + 1), r0)
    r2 = minus(load(out, i + 2, j), entry(factor, i, i + 2), r0)
    r3 = minus(load(out, i + 3, j), entry(factor, i, i + 3), r0)
    r1 = scaled(entry(factor, i + 1, i + 1), r1)
    r2 = scaled(entry(factor, i + 2, i + 2), minus(r2, entry(factor, i + 1, i + 2), r1))
    r3 = minus(minus(r3, entry(factor, i + 1, i + 3), r1), entry(factor, i + 2, i + 3), r2)
    store(out, i, j, r0)
    store(out, i + 1, j, r1)
    store(out, i + 2, j, r2)
    store(out, i + 3, j, scaled(entry(factor, i + 3, i + 3), r3))


@inner_kernel
def _reciprocal_root(pivot: float) -> float:
    # A pivot lost to rounding marks a redundant variable, which then stays at zero.
    # The root and the division do not wait for each other in this form.
    return np.sqrt(pivot) * (1.0 / pivot) if pivot > 1e-300 else 0.0


@_tile_kernel
def _factor_block(m: Floats, i: int) -> None:
    """Factor the 4 x 4 diagonal block at i."""
    d0 = _reciprocal_root(entry(m, i, i))
    u01, u02, u03 = d0 * entry(m, i, i + 1), d0 * entry(m, i, i + 2), d0 * entry(m, i, i + 3)
    d1 = _reciprocal_root(entry(m, i + 1, i + 1) - u01 * u01)
    u12 = d1 * (entry(m, i + 1, i + 2) - u01 * u02)
    u13 = d1 * (entry(m, i + 1, i + 3) - u01 * u03)
    d2 = _reciprocal_root(entry(m, i + 2, i + 2) - u02 * u02 - u12 * u12)
    u23 = d2 * (entry(m, i + 2, i + 3) - u02 * u03 - u12 * u13)
    d3 = _reciprocal_root(entry(m, i + 3, i + 3) - u03 * u03 - u13 * u13 - u23 * u23)
    m[i, i], m[i, i + 1], m[i, i + 2], m[i, i + 3] = d0, u01, u02, u03
    m[i + 1, i + 1], m[i + 1, i + 2], m[i + 1, i + 3] = d1, u12, u13
    m[i + 2, i + 2], m[i + 2, i + 3] = d2, u23
    m[i + 3, i + 3] = d3


@inner_kernel
def factor_and_solve(m: Floats, count: int, x: Floats) -> None:
    """Factor the upper triangle of `m` in place and solve M x = column `count` of `m`.

    The rest of the last tiles must be zero. The column then passes for a redundant variable.
    """
    size = whole_tiles(count)
    for i in range(0, size, 4):
        subtract_product(m, i, i, m, m, ZERO, i)
        _factor_block(m, i)  # Its chain of roots runs while the other tiles are multiplied.
        for j in range(i + WIDTH, count + 1, WIDTH):
            subtract_product(m, i, j, m, m, ZERO, i)
        for j in range(i + 4, count + 1, WIDTH):
            _divide_tile(m, i, j, m)
    for i in range(size - 4, -1, -4):
        x0, x1 = entry(m, i, count), entry(m, i + 1, count)
        x2, x3 = entry(m, i + 2, count), entry(m, i + 3, count)
        for k in range(i + 4, size):
            known = x[np.uintp(k)]
            x0 -= entry(m, i, k) * known
            x1 -= entry(m, i + 1, k) * known
            x2 -= entry(m, i + 2, k) * known
            x3 -= entry(m, i + 3, k) * known
        x3 *= entry(m, i + 3, i + 3)
        x2 = (x2 - entry(m, i + 2, i + 3) * x3) * entry(m, i + 2, i + 2)
        x1 -= entry(m, i + 1, i + 2) * x2 + entry(m, i + 1, i + 3) * x3
        x1 *= entry(m, i + 1, i + 1)
        x0 -= entry(m, i, i + 1) * x1 + entry(m, i, i + 2) * x2 + entry(m, i, i + 3) * x3
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0 * entry(m, i, i), x1, x2, x3


@inner_kernel
def forward_solve(factor: Floats, size: int, right: Floats, j: int, top: int) -> None:
    """Apply the inverse of U' to the 8 columns of `right` from j, which are zero above `top`."""
    for i in range(top, size, 4):
        subtract_product(right, i, j, factor, right, top, i)
        _divide_tile(right, i, j, factor)
