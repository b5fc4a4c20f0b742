"""Projected Newton steps on one number per group.

With weights w, the problem is to minimise over u

    sum_i (u_i' G_i u_i / 2 - b_i' u_i) + sum_g w_g ||u_g|| + l1 |u|.

Write w_g ||u_g|| as the minimum over e_g >= 0 of ||u_g||^2 / (2 e_g) + w_g^2 e_g / 2. Given these
*variances* e, the equations separate into elastic nets with ridge 1 / e_g. Their optimal value is
convex in e, with gradient (w_g^2 - ||c_g||^2) / 2, where c is the soft-thresholded b - G u, and
Hessian c_g' (G^-1 + diag(e))^-1 c_h. Both hold at e_g = 0, where a group is *inactive*.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from no2splash.arrays import Floats
from no2splash.jit import kernel
from no2splash.models.solver.active_set import (
    ActiveSetBuffers,
    Indices,
    active_set_buffers,
    solve_elastic_net,
)
from no2splash.models.solver.cholesky import (
    FALSE,
    TRUE,
    clear,
    forward_solve,
    inner_kernel,
    padded,
    subtract_product,
    whole_tiles,
)
from no2splash.models.solver.lanes import WIDTH, entry

_ROUNDING = 1e-13  # Of the objective at zero: differences below this mean nothing.
_FIRST_STEP = 0.1  # A cold start guesses this share of a gradient step scaled by G's diagonal.
_LEAST_DAMPING = 1e-9  # Added to the unit diagonal of the Hessian, which may be singular.


class Equations(NamedTuple):
    """Equation i has `sizes[i]` coefficients, listed in ascending order of their group."""

    gram: Floats
    """G_i[j, k] is `gram[rows[i, j], columns[i, k]]`. The width is a multiple of 8."""
    rows: Indices
    columns: Indices
    sizes: NDArray[np.int64]
    groups: Indices
    targets: Floats
    """b_i, in row i."""
    null_loss: float
    """Half the sum of squares of the responses: the objective at zero."""


class NewtonBuffers(NamedTuple):
    """Working arrays, so that the kernels allocate nothing. Nothing is kept between solves."""

    inner: ActiveSetBuffers
    # Per coefficient of the equation in hand:
    ridge: Floats
    correlation: Floats
    inactive: Indices
    # Per group:
    c_squared: Floats
    """||c_g||^2."""
    c_cubed: Floats
    """||c_g||^3 where the Hessian was taken."""
    u_squared: Floats
    """||u_g||^2."""
    variance: Floats
    group_ridge: Floats
    step_start: Floats
    """The variances from which `step` was taken."""
    step: Floats
    unit: Floats
    """Scales the Hessian to a unit diagonal, as `model`; `goal` and `point` are in this scale."""
    goal: Floats
    point: Floats
    slot: Indices
    """Each group's column in `sides` and `hessian`."""
    every: Indices
    top: NDArray[np.int64]
    """For each eighth slot, the row of `sides` above which its tile is zero."""
    sides: Floats
    hessian: Floats
    model: Floats


def newton_buffers(equations: Equations, groups: int) -> NewtonBuffers:
    """Room to solve these equations, which later calls on the same thread use again."""
    most, gram_columns = equations.targets.shape[1], equations.gram.shape[1]
    return _newton_buffers(most, gram_columns, groups, threading.get_ident())


@lru_cache(maxsize=16)
def _newton_buffers(most: int, gram_columns: int, groups: int, thread: int) -> NewtonBuffers:
    size = max(most, groups)
    hessian, model = padded(groups, groups), padded(groups, groups)
    per_group = (
        "c_squared",
        "c_cubed",
        "u_squared",
        "variance",
        "group_ridge",
        "step_start",
        "step",
        "unit",
        "goal",
        "point",
    )
    return NewtonBuffers(
        inner=active_set_buffers(size, max(gram_columns, model.shape[1])),
        ridge=np.zeros(size),
        correlation=np.zeros(size),
        inactive=np.zeros(size, np.uint32),
        slot=np.zeros(groups, np.uint32),
        every=np.arange(groups, dtype=np.uint32),
        top=np.zeros(groups, np.int64),
        sides=padded(most, groups),
        hessian=hessian,
        model=model,
        **dict(zip(per_group, np.zeros((len(per_group), groups)), strict=True)),
    )


@inner_kernel
def _first_variances(
    equations: Equations, weights: Floats, l1: float, u: Floats, work: NewtonBuffers
) -> None:
    """The variances that belong to `u`, or a guess if it is zero."""
    u_squared, c_squared = work.u_squared, work.c_squared
    for g in range(len(weights)):
        u_squared[g] = c_squared[g] = 0.0
    total = diagonal = 0.0
    for i in range(len(u)):
        diagonal += entry(equations.gram, equations.rows[i, 0], equations.columns[i, 0]) / len(u)
        for j in range(equations.sizes[i]):
            g, excess = equations.groups[i, j], max(abs(equations.targets[i, j]) - l1, 0.0)
            total += abs(u[i, j])
            u_squared[g] += u[i, j] * u[i, j]
            c_squared[g] += excess * excess
    for g in range(len(weights)):
        size = np.sqrt(u_squared[g])
        if total == 0.0 and diagonal > 0.0:
            size = _FIRST_STEP * max(np.sqrt(c_squared[g]) - weights[g], 0.0) / diagonal
        work.variance[g] = size / weights[g] if weights[g] > 0.0 else np.inf


@inner_kernel
def _add_curvature(equations: Equations, i: int, count: int, work: NewtonBuffers) -> None:
    """Add equation i's part of the Hessian to its upper triangle, from the factor just used.

    The part is K - Z'(G + ridge)^-1 Z. An active group has -ridge c_g in Z and ridge ||c_g||^2 on
    K's diagonal; an inactive one has G c_g in Z, and c_g' G c_h in K.
    """
    gram, rows, columns = equations.gram, equations.rows[i], equations.columns[i]
    group, slot, c, active = equations.groups[i], work.slot, work.correlation, work.inner.active
    sides, hessian, top = work.sides, work.hessian, work.top
    size, groups = whole_tiles(count), len(work.variance)
    clear(sides, size, groups)
    for s in range(0, groups, WIDTH):
        top[s] = size
    for a in range(count):
        j = active[a]
        s = slot[group[j]]
        sides[a, s] = -work.ridge[j] * c[j]
        hessian[s, s] += work.ridge[j] * c[j] * c[j]
        top[s & -WIDTH] = min(top[s & -WIDTH], a & -4)
    inactive = 0
    for j in range(equations.sizes[i]):
        if work.ridge[j] < 0.0 and c[j] != 0.0:
            work.inactive[inactive] = j
            inactive += 1
    for d in range(inactive):
        j = work.inactive[d]
        s, row, c_j = slot[group[j]], rows[j], c[j]
        top[s & -WIDTH] = 0
        for a in range(count):
            sides[a, s] += c_j * gram[row, work.inner.columns[a]]
        for other in range(d, inactive):
            k = work.inactive[other]
            t = slot[group[k]]
            twice = 2.0 if t == s and other != d else 1.0
            hessian[s, t] += twice * c_j * c[k] * gram[row, columns[k]]
    for t in range(0, groups, WIDTH):
        if top[t] < size:
            forward_solve(work.inner.factor, size, sides, t, top[t])
            for s in range(0, min(t + WIDTH, groups), 4):
                subtract_product(hessian, s, t, sides, sides, top[t], count)


@inner_kernel
def _sweep(
    equations: Equations, l1: float, curvature: bool, u: Floats, work: NewtonBuffers
) -> tuple[float, float, float, float]:
    """Solve every equation for the present variances. Returns b'u, (b - Gu)'u, |u|, max |c|."""
    variance, ridge, c = work.variance, work.ridge, work.correlation
    groups = len(variance)
    for g in range(groups):
        work.c_squared[g] = work.u_squared[g] = 0.0
        work.group_ridge[g] = 1.0 / variance[g] if variance[g] > 0.0 else -1.0
    if curvature:
        clear(work.hessian, whole_tiles(groups), groups)
        # Inactive groups come first, so that active ones' columns start with a run of zeros.
        place = 0
        for in_use in range(2):
            for g in range(groups):
                if (variance[g] > 0.0) == in_use:
                    work.slot[g] = place
                    place += 1
    explained = aligned = absolute = largest = 0.0
    for i in range(len(u)):
        size, group, target, own = (
            equations.sizes[i],
            equations.groups[i],
            equations.targets[i],
            u[i],
        )
        for j in range(size):
            ridge[j] = work.group_ridge[group[j]]
        count = solve_elastic_net(
            equations.gram,
            equations.rows[i, :size],
            equations.columns[i],
            target,
            ridge[:size],
            l1,
            FALSE,
            own,
            c,
            work.inner,
        )
        for j in range(size):
            explained += target[j] * own[j]
            aligned += c[j] * own[j]
            absolute += abs(own[j])
            c[j] -= min(max(c[j], -l1), l1)
            largest = max(largest, abs(c[j]))
            work.c_squared[group[j]] += c[j] * c[j]
            work.u_squared[group[j]] += own[j] * own[j]
        if curvature:
            _add_curvature(equations, i, count, work)
    for g in range(groups if curvature else 0):
        work.c_cubed[g] = work.c_squared[g] * np.sqrt(work.c_squared[g])
    return explained, aligned, absolute, largest


@inner_kernel
def _newton_step(weights: Floats, secular: bool, damping: float, work: NewtonBuffers) -> float:
    """Minimise the quadratic model over variances >= 0. Returns the slope along `work.step`.

    The `secular` step solves 1 / ||c_g|| = 1 / w_g, which is almost linear in the variances, and so
    gets close in far fewer steps. Only the plain one is sure to descend.
    """
    hessian, model, slot, unit, point = work.hessian, work.model, work.slot, work.unit, work.point
    groups = len(weights)
    for g in range(groups):
        curved = hessian[slot[g], slot[g]] > 0.0 and work.c_squared[g] > 0.0
        unit[g] = 1.0 / np.sqrt(hessian[slot[g], slot[g]]) if curved else 0.0
        point[g] = work.variance[g] / unit[g] if curved else 0.0
        work.ridge[g] = 0.0 if curved else -1.0
    for g in range(groups):
        c_squared, weight = work.c_squared[g], weights[g]
        goal = (c_squared - weight * weight) / 2
        if secular and c_squared > 0.0:
            goal = work.c_cubed[g] * (1.0 / weight - 1.0 / np.sqrt(c_squared))
        goal *= unit[g]
        for h in range(groups):
            value = hessian[min(slot[g], slot[h]), max(slot[g], slot[h])] * unit[g] * unit[h]
            model[g, h] = value + damping if g == h else value
            goal += model[g, h] * point[h]
        work.goal[g] = goal
    solve_elastic_net(
        model,
        work.every,
        work.every,
        work.goal,
        work.ridge[:groups],
        0.0,
        TRUE,
        point,
        work.correlation,
        work.inner,
    )
    slope = 0.0
    for g in range(groups):
        work.step_start[g] = work.variance[g]
        work.step[g] = point[g] * unit[g] - work.variance[g]
        slope += work.step[g] * (weights[g] * weights[g] - work.c_squared[g]) / 2
    return slope


@kernel(_nrt=False, no_cfunc_wrapper=True)
def minimise(
    equations: Equations,
    weights: Floats,
    l1: float,
    tolerance: float,
    max_sweeps: int,
    u: Floats,
    work: NewtonBuffers,
) -> float:
    """Improve `u` in place. Returns the relative duality gap."""
    groups, variance = len(weights), work.variance
    grouped = weights[0] > 0.0
    _first_variances(equations, weights, l1, u, work)
    noise = _ROUNDING * equations.null_loss
    accepted, slope, step_size, gap = np.inf, 0.0, 1.0, np.inf
    curvature, damping = grouped, _LEAST_DAMPING
    for _ in range(max_sweeps):
        explained, aligned, absolute, largest = _sweep(equations, l1, curvature, u, work)
        loss = max(equations.null_loss - (explained + aligned) / 2, 0.0)
        penalty, value = l1 * absolute, (l1 * absolute - explained) / 2
        shrink = 1.0 if grouped else l1 / (l1 + largest)  # Makes the residual dual feasible.
        end_slope = 0.0
        for g in range(groups if grouped else 0):
            penalty += weights[g] * np.sqrt(work.u_squared[g])
            value += weights[g] * weights[g] * variance[g] / 2
            # Shrinking the residual also takes from the part that l1 absorbs.
            shrink = min(shrink, (weights[g] + l1) / (np.sqrt(work.c_squared[g]) + l1))
            end_slope += work.step[g] * (weights[g] * weights[g] - work.c_squared[g]) / 2
        before = gap
        gap = max(loss * (1 - shrink) ** 2 + penalty - shrink * aligned - noise, 0.0)
        gap /= loss + penalty
        if gap <= tolerance or not grouped:
            return gap
        if value > accepted + 1e-4 * step_size * slope + noise and end_slope > 0.0:
            # Back off to the minimum of a parabola, and trust the next Hessian less.
            best = -step_size * slope / (2 * (value - accepted - step_size * slope))
            step_size *= min(max(best, 0.1), 0.5)
            curvature, damping = True, min(100 * damping, 1.0)
        else:
            if step_size == 1.0:
                damping = max(damping / 10, _LEAST_DAMPING)
            slope = _newton_step(weights, TRUE, damping, work)
            if not slope < 0.0:
                slope = _newton_step(weights, FALSE, damping, work)
            accepted, step_size = value, 1.0
            # Near the solution the last Hessian serves again, as long as the gap falls fast.
            curvature = not (gap < 3e-2 and (curvature or gap < before / 20))
        for g in range(groups):
            variance[g] = max(work.step_start[g] + step_size * work.step[g], 0.0)
    return gap
