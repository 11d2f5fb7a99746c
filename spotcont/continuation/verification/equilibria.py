"""The claims of an equilibrium: that it is one, how many modes grow, and what is special there."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from spotcont.continuation.errors import NUMERICAL
from spotcont.continuation.flow import STEP, ExplicitFlow, Undecidable, full, jacobian_error
from spotcont.continuation.linalg.sizes import DENSE
from spotcont.continuation.problem import Params, System
from spotcont.continuation.results.point import Point
from spotcont.continuation.verification.report import Findings
from spotcont.support.kinds import Kind

ZEROS: dict[str | None, int] = {  # how many eigenvalues vanish at each kind of point
    **dict.fromkeys([Kind.FOLD, Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.ZERO_ROOT], 1),
    **dict.fromkeys([Kind.CUSP, Kind.ZERO_HOPF], 1),
    **dict.fromkeys([Kind.MULTIPLE, Kind.BOGDANOV_TAKENS], 2),
}
NUDGE = 1e-4  # of the state's size: how far beside the equilibrium an integration starts
RATE_ERROR = 1e-3  # of the eigenvalue, in a rate that is measured from there
NEAREST = 20  # eigenvalues of a large problem that are sought about each shift


def check_equilibrium(point: Point, found: Findings, integrate: bool) -> None:
    """`integrate` also measures the leading eigenvalue on trajectories that start beside it."""
    near = Neighbourhood(point, found.tolerance)
    if not found.small("equilibrium", near.distance()):
        return
    own = point.problem.quantities(point.state, point.params)
    for name in own.keys() & point.values.keys():
        if abs(own[name] - point.values[name]) > found.tolerance * abs(own[name]) + near.floor:
            found.compare(name, point.values[name], own[name], 0.0)
    if not point.problem.has_stability:
        return
    critical = _check_kind(point, near, found)
    if point.count is not None or point.setup.options.stability:
        _check_count(point, near, found, critical)
    if integrate:
        if near.flow.exact:
            error = jacobian_error(near.flow, 0.0, point.state)
            found.compare("Jacobian", 0.0, error, max(found.tolerance, 1e-4))
        _check_growth(point, near, found)


class Neighbourhood:
    """The eigenvalues at a point, and how far they move within the tolerance of it."""

    def __init__(self, point: Point, tolerance: float) -> None:
        self.point, self.tolerance = point, tolerance
        x, p = point.state, point.params
        self.sizes = np.maximum(np.abs(x), point.problem.typical_sizes(x, p))
        self.floor = 1e-8 * self.sizes.max()
        self.large = len(x) > DENSE
        self.widths = {name: point.setup.width(name, p[name]) for name in point.setup.free}
        self.widths |= {name: abs(p[name]) for name, w in self.widths.items() if w == np.inf}

    @cached_property
    def flow(self) -> ExplicitFlow:
        return self._flow(self.point.state, self.point.params)

    def distance(self) -> float:
        """To the nearest solution, in sizes of the unknowns and ranges of the free parameters."""
        problem, x, p = self.point.problem, self.point.state, self.point.params
        residual = np.asarray(problem.residual(x, p), dtype=float)
        if not residual.any() or not np.isfinite(residual).all():
            return float(np.abs(residual).max())
        slopes = [problem.parameter_derivative(x, p, n) * w for n, w in self.widths.items()]
        columns = np.nan_to_num(np.reshape(slopes, (-1, len(x))).T, posinf=0.0, neginf=0.0)
        matrix = problem.jacobian(x, p)
        if self.large:
            shares = residual / (abs(matrix) @ self.sizes + 1e-300)
            if self.point.kind in (None, Kind.HOPF):  # elsewhere the Jacobian may be singular
                with suppress(RuntimeError):
                    shares = splu(sparse.csc_array(matrix)).solve(residual) / self.sizes
            return float(np.abs(shares).max())
        matrix = np.nan_to_num(np.hstack([full(matrix) * self.sizes, columns]))
        # At a multiple root the terms are small, but their curvature is not.
        bent = np.abs(problem.residual(x + STEP * self.sizes, p) - residual) / STEP
        terms = np.fmax(np.abs(matrix).sum(axis=1), bent) + 1e-300
        step = np.linalg.lstsq(matrix / terms[:, None], residual / terms, rcond=1e-7)[0]
        return float(max(np.abs(step).max(), np.abs(residual / terms).max()))

    @cached_property
    def values(self) -> np.ndarray:
        return self._eigenvalues(self.point.state, self.point.params)

    @cached_property
    def errors(self) -> np.ndarray:
        """How far each eigenvalue's real part, and its imaginary part, may be off: shape (k, 2)."""
        errors = np.full((len(self.values), 2), 1e-13 * np.abs(self.values).max(initial=0.0))
        for x, p in self._nearby():
            try:
                moves = self._eigenvalues(x, p) - self.values[:, None]
            except NUMERICAL:  # beyond the equations' domain
                continue
            move = moves[np.arange(len(moves)), np.abs(moves).argmin(axis=1)]
            errors = np.maximum(errors, np.abs(np.column_stack([move.real, move.imag])))
        if not System(self.point.problem).exact:
            errors += 1e-9 * np.abs(self.values).max(initial=0.0)
        return errors

    def _nearby(self) -> Iterator[tuple[np.ndarray, Params]]:
        x, p = self.point.state, self.point.params
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (1 if self.large else 3, len(x)))
        for side in (self.tolerance, -self.tolerance):
            yield from ((x + side * self.sizes * each, p) for each in signs)
            for name, width in self.widths.items():
                yield x, {**p, name: p[name] + side * max(min(width, abs(p[name])), 1e-2 * width)}

    def _flow(self, x: np.ndarray, p: Params) -> ExplicitFlow:
        return ExplicitFlow(self.point.problem, p, x, self.sizes)

    def _eigenvalues(self, x: np.ndarray, p: Params) -> np.ndarray:
        if self.large:
            return self.nearest_modes(x, p)[0]
        flow = self._flow(x, p)
        return linalg.eigvals(on_level_set(flow, flow.linearised(0.0, flow.entered(x))[1])[0])

    def nearest_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        """By Arnoldi's method on (J - shift M)^-1 M, about zero and each frequency of interest."""
        point, n = self.point, len(x)
        jacobian, mass = sparse.csc_array(point.problem.jacobian(x, p)), point.problem.mass(x, p)
        mass = sparse.csc_array(sparse.eye_array(n) if mass is None else mass)
        aside = 1e-7 * abs(jacobian).max() / abs(mass).max()
        shifts = [0j, *point.problem.arnoldi_shifts(x, p), 1j * (point.frequency or 0.0)]
        values, vectors = np.zeros(0, complex), np.zeros((n, 0), complex)
        for shift in dict.fromkeys(aside + complex(each) for each in shifts):
            solve = splu(sparse.csc_array(jacobian - shift * mass)).solve
            inverse = LinearOperator((n, n), lambda v, s=solve: s(mass @ v), dtype=complex)
            count = min(NEAREST + 2 * (point.count or 0), n - 2)
            try:
                inverses, modes = eigs(inverse, count, v0=np.cos(np.arange(n)) + 0j, tol=1e-10)
            except ArpackError:
                raise Undecidable("the eigenvalues, since ARPACK does not converge") from None
            for new, more in (
                (shift + 1 / inverses, modes),
                (np.conj(shift + 1 / inverses), modes.conj()),
            ):
                fresh = ~np.isclose(new[:, None], values, rtol=1e-6, atol=1e-3 * aside).any(axis=1)
                values, vectors = (
                    np.append(values, new[fresh]),
                    np.hstack([vectors, more[:, fresh]]),
                )
        return values, vectors


def on_level_set(flow: ExplicitFlow, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian among the changes that keep every total, and a basis of those as columns."""
    units = flow.units(flow.sizes)
    basis = linalg.null_space(flow.totals * units) if len(flow.totals) else np.eye(len(units))
    return basis.T @ (matrix * units / units[:, None]) @ basis, units[:, None] * basis


def _check_kind(point: Point, near: Neighbourhood, found: Findings) -> int:
    """Judge the eigenvalues that the kind puts on the axis, and return their number."""
    # On a locus, a "fold" is a turning point of whatever the locus follows.
    kind = point.follows if point.follows and point.kind == Kind.FOLD else point.kind
    targets = [0j] * max(ZEROS.get(kind, 0), ZEROS.get(point.follows, 0))
    if kind != Kind.BOGDANOV_TAKENS:
        targets += [1j * w for w in (point.frequency, point.hopf_value("omega2")) if w]
    left = np.ones(len(near.values), bool)
    for target in targets:
        if not left.any():
            found.compare("critical eigenvalues", len(targets), len(left), 0)
            break
        index = np.flatnonzero(left)[np.abs(near.values[left] - target).argmin()]
        value, (real, imaginary), left[index] = near.values[index], near.errors[index], False
        if target:
            found.compare("critical real part", 0.0, value.real, real + 1e-9 * target.imag)
            found.compare(
                "omega", target.imag, value.imag, imaginary + found.tolerance * abs(value)
            )
        else:
            found.compare("critical eigenvalue", 0.0, abs(value), real + imaginary)
    return sum(2 if target else 1 for target in targets)


def _check_count(point: Point, near: Neighbourhood, found: Findings, critical: int) -> None:
    real = near.values.real
    least = most = int(np.count_nonzero(real > 0))
    if critical or least != point.unstable or not real.all():
        least, most = (int((real > side * near.errors[:, 0]).sum()) for side in (1, -1))
    if near.large:
        found.doubts.append("eigenvalues far from zero and from the problem's shifts")
        if most < point.unstable:
            return
    found.count(point.unstable, least, most, critical if point.kind != Kind.CORNER else len(real))


def _check_growth(point: Point, near: Neighbourhood, found: Findings) -> None:
    """Along the mode v of the eigenvalue s, the two runs from x + v and x - v part as exp(s t)."""
    flow, x = near.flow, point.state
    z, units = flow.entered(x), flow.units(near.sizes)
    if point.kind is not None or not len(near.values):
        return
    if near.large:
        values, vectors = near.nearest_modes(x, point.params)
    else:
        matrix, basis = on_level_set(flow, flow.linearised(0.0, z)[1])
        values, vectors = linalg.eig(matrix)
        vectors = basis @ vectors
    index = np.argmax(np.where(values.imag >= -1e-9 * np.abs(values), values.real, -np.inf))
    value, mode = (
        complex(values[index]),
        vectors[:, index] / np.abs(vectors[:, index] / units).max(),
    )
    if abs(value) <= 1e-9 * np.abs(values).max():
        return
    times = np.array([0.0, 1 / abs(value)])

    def measured(nudge: float) -> complex:
        def parted(move: np.ndarray) -> np.ndarray:
            if not move.any():
                return move
            ends = [flow.advance(z + side * move, times, 1e-2 * units)[0][-1] for side in (1, -1)]
            return (ends[0] - ends[1]) / 2

        image = (parted(nudge * mode.real) + 1j * parted(nudge * mode.imag)) / (nudge * units)
        return (
            cmath.log(np.vdot(mode / units, image) / np.linalg.norm(mode / units) ** 2) / times[1]
        )

    rates = _until_steady(map(measured, (NUDGE, NUDGE / 10, NUDGE / 100)), value)
    if not rates:
        raise Undecidable("growth or decay, since the motion is not linear however near it starts")
    claimed = point.eigenvalues[0] if point.unstable and value.real > 0 else value
    found.compare("growth rate", claimed.real, rates[-1].real, RATE_ERROR * abs(value))


def _until_steady(rates: Iterator[complex], expected: complex) -> Sequence[complex]:
    """The rates up to the first that confirms the expected one, or the one before it."""
    seen = [expected]
    for rate in rates:
        if min(abs(rate - other) for other in seen) < 0.3 * RATE_ERROR * abs(expected):
            return [*seen, rate]
        seen.append(rate)
    return []
