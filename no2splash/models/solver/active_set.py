"""One small elastic net, solved exactly by an active-set method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.models.solver.cholesky import (
    ZERO,
    factor_and_solve,
    inner_kernel,
    padded,
    whole_tiles,
)
from no2splash.models.solver.lanes import WIDTH, entry, load, minus, store, zeros

Indices = NDArray[np.uint32]

_SLACK = 1e-10  # Relative violation of the optimality condition that is put down to rounding.
_ENTRY_SHARE = 0.3  # Variables enter together if they violate it by this share of the worst.
_MAX_STALLS = 20  # Steps that gain less than rounding hides.


class ActiveSetBuffers(NamedTuple):
    """Scratch arrays. After a solve, `factor` belongs to the variables listed in `active`."""

    factor: Floats
    active: Indices
    columns: Indices
    sign: Floats
    trial: Floats
    product: Floats


def active_set_buffers(variables: int, gram_columns: int) -> ActiveSetBuffers:
    """Room for problems of up to this size."""
    active, columns = np.zeros((2, variables + 4), np.uint32)
    sign, trial = np.zeros((2, variables + 4))
    product = np.zeros((1, gram_columns))
    return ActiveSetBuffers(padded(variables, variables), active, columns, sign, trial, product)


@inner_kernel
def _solve_active(
    gram: Floats,
    rows: Indices,
    columns: Indices,
    target: Floats,
    ridge: Floats,
    l1: float,
    work: ActiveSetBuffers,
) -> int:
    """Put the minimiser for the present signs in `work.trial`; return the number active."""
    m, active, picked, sign = work.factor, work.active, work.columns, work.sign
    count = ZERO
    for j in range(len(rows)):
        active[count], picked[count] = j, columns[j]
        count += sign[j] != 0.0
    for a in range(count, count + 3):
        picked[a] = 0  # Fills the last four; what it copies is overwritten below.
    for b in range(0, count, 4):
        c0, c1, c2, c3 = picked[b], picked[b + 1], picked[b + 2], picked[b + 3]
        for a in range(min(b + 4, count)):
            row = rows[active[a]]
            m[a, b], m[a, b + 1] = entry(gram, row, c0), entry(gram, row, c1)
            m[a, b + 2], m[a, b + 3] = entry(gram, row, c2), entry(gram, row, c3)
    for a in range(count):
        j = active[a]
        m[a, a] += ridge[j]
        store(m, a, count, zeros())
        m[a, count] = target[j] - l1 * sign[j]
    for a in range(count, whole_tiles(count)):
        store(m, a, count, zeros())
    factor_and_solve(m, count, work.trial)
    return count


@inner_kernel
def _correlate(
    gram: Floats,
    rows: Indices,
    columns: Indices,
    target: Floats,
    count: int,
    work: ActiveSetBuffers,
    out: Floats,
) -> None:
    """out = target - G u."""
    product, active, x = work.product, work.active, work.trial
    last = gram.shape[1] - WIDTH
    # Three sums at a time keep the processor busy; at the edge they overlap.
    for k0 in range(0, last + 1, 3 * WIDTH):
        k1, k2 = min(k0 + WIDTH, last), min(k0 + 2 * WIDTH, last)
        s0, s1, s2 = zeros(), zeros(), zeros()
        for a in range(count):
            row = rows[active[a]]
            s0 = minus(s0, x[a], load(gram, row, k0))
            s1 = minus(s1, x[a], load(gram, row, k1))
            s2 = minus(s2, x[a], load(gram, row, k2))
        store(product, 0, k0, s0)
        store(product, 0, k1, s1)
        store(product, 0, k2, s2)
    for j in range(len(rows)):
        out[j] = target[j] + entry(product, 0, columns[j])


@inner_kernel
def _drop_wrong_signs(u: Floats, count: int, careful: bool, work: ActiveSetBuffers) -> bool:
    """Remove variables whose sign the trial flips: all, or the first on the way if `careful`."""
    active, sign, x = work.active, work.sign, work.trial
    step = 2.0
    for a in range(count):
        j = active[a]
        if x[a] * sign[j] <= 0.0:
            step = min(step, u[j] / (u[j] - x[a]) if u[j] != 0.0 else 0.0)
    if step > 1.0:
        return False
    for a in range(count):
        j = active[a]
        flips = x[a] * sign[j] <= 0.0
        if flips and (not careful or abs(u[j]) <= step * (1 + 1e-12) * abs(u[j] - x[a])):
            u[j] = sign[j] = 0.0
        elif careful:
            u[j] += step * (x[a] - u[j])
    return True


@inner_kernel
def _admit(correlation: Floats, ridge: Floats, l1: float, positive: bool, sign: Floats) -> bool:
    """Give a sign to the variables that most want to enter; False if none does."""
    worst = 0.0
    for j in range(len(ridge)):
        if sign[j] == 0.0 and ridge[j] >= 0.0:
            worst = max(worst, (correlation[j] if positive else abs(correlation[j])) - l1)
    if worst <= _SLACK * l1:
        return False
    for j in range(len(ridge)):
        violation = (correlation[j] if positive else abs(correlation[j])) - l1
        if sign[j] == 0.0 and ridge[j] >= 0.0 and violation >= _ENTRY_SHARE * worst:
            sign[j] = 1.0 if correlation[j] > 0.0 else -1.0
    return True


@inner_kernel
def solve_elastic_net(
    gram: Floats,
    rows: Indices,
    columns: Indices,
    target: Floats,
    ridge: Floats,
    l1: float,
    positive: bool,
    u: Floats,
    correlation: Floats,
    work: ActiveSetBuffers,
) -> int:
    """Minimise u'(G + diag(ridge))u / 2 - target'u + l1 |u|, starting from `u`, in place.

    G[j, k] is `gram[rows[j], columns[k]]`. A negative ridge holds a variable at zero; `positive`
    keeps all at or above it. Sets `correlation` to target - G u and returns the number active.

    Variables enter and leave in batches while that lowers the objective. From then on they leave
    one at a time, which cannot cycle.
    """
    sign, active, x = work.sign, work.active, work.trial
    signed = positive or l1 > 0.0
    for j in range(len(rows)):
        if ridge[j] < 0.0:
            u[j] = sign[j] = 0.0
        else:
            sign[j] = np.sign(u[j]) if signed else 1.0
    stalls, best = ZERO, np.inf
    while True:
        count = _solve_active(gram, rows, columns, target, ridge, l1, work)
        if signed and _drop_wrong_signs(u, count, stalls > 0, work):
            continue
        if not signed and count == len(rows):  # Plain ridge regression: the product is known.
            for j in range(count):
                u[j], correlation[j] = x[j], ridge[j] * x[j]
            return count
        value = 0.0
        for a in range(count):
            j = active[a]
            u[j] = x[a]
            value -= x[a] * (target[j] - l1 * sign[j])
        _correlate(gram, rows, columns, target, count, work, correlation)
        stalls += not value < best
        best = value
        if not signed or stalls > _MAX_STALLS:
            return count
        if not _admit(correlation, ridge, l1, positive, sign):
            return count
