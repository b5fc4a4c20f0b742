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
from typing import Any, NamedTuple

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


# One array of records, as each array that a kernel is passed adds to its time to compile.
_GROUP_STATE = np.dtype(
    [
        ("variance", float),
        ("ridge", float),
        ("c_squared", float),  # ||c_g||^2
        ("c_cubed", float),  # ||c_g||^3 where the Hessian was taken
        ("u_squared", float),  # ||u_g||^2
        ("step_start", float),  # The variance from which `step` was taken.
        ("step", float),
        ("unit", float),  # Scales the Hessian to a unit diagonal.
        ("top", np.int64),  # For each eighth column of `sides`, the row above which it is zero.
        ("slot", np.uint32),  # The group's column in `sides` and `hessian`.
    ],
    align=True,
)


class NewtonBuffers(NamedTuple):
    """Working arrays, so that the kernels allocate nothing. Nothing is kept between solves."""

    inner: ActiveSetBuffers
    # Per coefficient of the equation in hand:
    ridge: Floats
    correlation: Floats
    inactive: Indices
    # Per group:
    state: Any
    """Records of `_GROUP_STATE`."""
    every: Indices
    sides: Floats
    hessian: Floats
    model: Floats
    """The Hessian scaled to a unit diagonal. `goal` and `point` are in this scale too."""
    goal: Floats
    point: Floats


def newton_buffers(equations: Equations, groups: int) -> NewtonBuffers:
    """Room to solve these equations, which later calls on the same thread use again."""
    most, gram_columns = equations.targets.shape[1], equations.gram.shape[1]
    return _newton_buffers(most, gram_columns, groups, threading.get_ident())


@lru_cache(maxsize=16)
def _newton_buffers(most: int, gram_columns: int, groups: int, thread: int) -> NewtonBuffers:
    size = max(most, groups)
    hessian, model = padded(groups, groups), padded(groups, groups)
    return NewtonBuffers(
        inner=active_set_buffers(size, max(gram_columns, model.shape[1])),
        ridge=np.zeros(size),
        correlation=np.zeros(size),
        inactive=np.zeros(size, np.uint32),
        state=np.zeros(groups, _GROUP_STATE),
        every=np.arange(groups, dtype=np.uint32),
        sides=padded(most, groups),
        hessian=hessian,
        model=model,
        goal=np.zeros(groups),
        point=np.zeros(groups),
    )


@inner_kernel
def _first_variances(
    equations: Equations, weights: Floats, l1: float, u: Floats, state: Any
) -> None:
    """The variances that belong to `u`, or a guess if it is zero."""
    for g in range(len(weights)):
        state[g].u_squared = state[g].c_squared = 0.0
    total = diagonal = 0.0
    for i in range(len(u)):
        diagonal += entry(equations.gram, equations.rows[i, 0], equations.columns[i, 0]) / len(u)
        for j in range(equations.sizes[i]):
            g, excess = equations.groups[i, j], max(abs(equations.targets[i, j]) - l1, 0.0)
            total += abs(u[i, j])
            state[g].u_squared += u[i, j] * u[i, j]
            state[g].c_squared += excess * excess
    for g in range(len(weights)):
        size = np.sqrt(state[g].u_squared)
        if total == 0.0 and diagonal > 0.0:
            size = _FIRST_STEP * max(np.sqrt(state[g].c_squared) - weights[g], 0.0) / diagonal
        state[g].variance = size / weights[g] if weights[g] > 0.0 else np.inf


@inner_kernel
def _add_curvature(equations: Equations, i: int, count: int, work: NewtonBuffers) -> None:
    """Add equation i's part of the Hessian to its upper triangle, from the factor just used.

    The part is K - Z'(G + ridge)^-1 Z. An active group has -ridge c_g in Z and ridge ||c_g||^2 on
    K's diagonal; an inactive one has G c_g in Z, and c_g' G c_h in K.
    """
    state = work.state
    gram, rows, columns = equations.gram, equations.rows[i], equations.columns[i]
    group, c, active = equations.groups[i], work.correlation, work.inner.active
    sides, hessian = work.sides, work.hessian
    size, groups = whole_tiles(count), len(state)
    clear(sides, size, groups)
    for s in range(0, groups, WIDTH):
        state[s].top = size
    for a in range(count):
        j = active[a]
        s = state[group[j]].slot
        sides[a, s] = -work.ridge[j] * c[j]
        hessian[s, s] += work.ridge[j] * c[j] * c[j]
        state[s & -WIDTH].top = min(state[s & -WIDTH].top, a & -4)
    inactive = 0
    for j in range(equations.sizes[i]):
        if work.ridge[j] < 0.0 and c[j] != 0.0:
            work.inactive[inactive] = j
            inactive += 1
    for d in range(inactive):
        j = work.inactive[d]
        s, row, c_j = state[group[j]].slot, rows[j], c[j]
        state[s & -WIDTH].top = 0
        for a in range(count):
            sides[a, s] += c_j * gram[row, work.inner.columns[a]]
        for other in range(d, inactive):
            k = work.inactive[other]
            t = state[group[k]].slot
            twice = 2.0 if t == s and other != d else 1.0
            hessian[s, t] += twice * c_j * c[k] * gram[row, columns[k]]
    for t in range(0, groups, WIDTH):
        if state[t].top < size:
            forward_solve(work.inner.factor, size, sides, t, state[t].top)
            for s in range(0, min(t + WIDTH, groups), 4):
                subtract_product(hessian, s, t, sides, sides, state[t].top, count)


@inner_kernel
def _sweep(
    equations: Equations, l1: float, curvature: bool, u: Floats, work: NewtonBuffers
) -> tuple[float, float, float, float]:
    """Solve every equation for the present variances. Returns b'u, (b - Gu)'u, |u|, max |c|."""
    state, ridge, c = work.state, work.ridge, work.correlation
    groups = len(state)
    for g in range(groups):
        state[g].c_squared = state[g].u_squared = 0.0
        state[g].ridge = 1.0 / state[g].variance if state[g].variance > 0.0 else -1.0
    if curvature:
        clear(work.hessian, whole_tiles(groups), groups)
        # Inactive groups come first, so that active ones' columns start with a run of zeros.
        place = 0
        for in_use in range(2):
            for g in range(groups):
                if (state[g].variance > 0.0) == in_use:
                    state[g].slot = place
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
            ridge[j] = state[group[j]].ridge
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
            state[group[j]].c_squared += c[j] * c[j]
            state[group[j]].u_squared += own[j] * own[j]
        if curvature:
            _add_curvature(equations, i, count, work)
    for g in range(groups if curvature else 0):
        state[g].c_cubed = state[g].c_squared * np.sqrt(state[g].c_squared)
    return explained, aligned, absolute, largest


@inner_kernel
def _newton_step(weights: Floats, secular: bool, damping: float, work: NewtonBuffers) -> float:
    """Minimise the quadratic model over variances >= 0. Returns the slope along the step.

    The `secular` step solves 1 / ||c_g|| = 1 / w_g, which is almost linear in the variances, and so
    gets close in far fewer steps. Only the plain one is sure to descend.
    """
    state, hessian, model, point = work.state, work.hessian, work.model, work.point
    groups = len(weights)
    for g in range(groups):
        curved = hessian[state[g].slot, state[g].slot] > 0.0 and state[g].c_squared > 0.0
        state[g].unit = 1.0 / np.sqrt(hessian[state[g].slot, state[g].slot]) if curved else 0.0
        point[g] = state[g].variance / state[g].unit if curved else 0.0
        work.ridge[g] = 0.0 if curved else -1.0
    for g in range(groups):
        c_squared, weight = state[g].c_squared, weights[g]
        goal = (c_squared - weight * weight) / 2
        if secular and c_squared > 0.0:
            goal = state[g].c_cubed * (1.0 / weight - 1.0 / np.sqrt(c_squared))
        goal *= state[g].unit
        for h in range(groups):
            value = (
                hessian[min(state[g].slot, state[h].slot), max(state[g].slot, state[h].slot)]
                * state[g].unit
                * state[h].unit
            )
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
        state[g].step_start = state[g].variance
        state[g].step = point[g] * state[g].unit - state[g].variance
        slope += state[g].step * (weights[g] * weights[g] - state[g].c_squared) / 2
    return slope


@kernel(_nrt=False)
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
    groups, state = len(weights), work.state
    grouped = weights[0] > 0.0
    _first_variances(equations, weights, l1, u, state)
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
            penalty += weights[g] * np.sqrt(state[g].u_squared)
            value += weights[g] * weights[g] * state[g].variance / 2
            # Shrinking the residual also takes from the part that l1 absorbs.
            shrink = min(shrink, (weights[g] + l1) / (np.sqrt(state[g].c_squared) + l1))
            end_slope += state[g].step * (weights[g] * weights[g] - state[g].c_squared) / 2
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
            state[g].variance = max(state[g].step_start + step_size * state[g].step, 0.0)
    return gap
