"""The discretised steady PDE as a problem for continuation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from spotcont.continuation.errors import OutOfRange
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.problem import Params, Problem, Symmetry
from spotcont.continuation.results.point import Point
from spotcont.continuation.results.result import operation
from spotcont.continuation.solve import solve
from spotcont.fields.elements.ordering import LU_OPTIONS
from spotcont.fields.mesh.region import distances
from spotcont.fields.mesh.sizes import MAX_UNKNOWNS
from spotcont.pde.discretisation import kinetics
from spotcont.pde.discretisation.equations import Equations
from spotcont.pde.steady import lyapunov, spectrum
from spotcont.pde.steady.frame import STRETCHED, Frame
from spotcont.pde.steady.freezing import Advection, Carrying, Holding, Rigid
from spotcont.pde.steady.observed import Observed, observed
from spotcont.pde.steady.symmetries import shared_symmetries
from spotcont.pde.stepping.initial import Fields, Initial, of_pattern
from spotcont.pde.stepping.settings import checked_resolution
from spotcont.pde.tracking import census, peaks, readings
from spotcont.pde.tracking.census import FLOOR
from spotcont.spots.dynamics.trajectory import Snapshot
from spotcont.spots.gcep import pinning
from spotcont.spots.matching import motions
from spotcont.spots.models.model import Model
from spotcont.spots.patterns.configuration import Configuration, configuration
from spotcont.spots.patterns.ring import Ring
from spotcont.support.arguments import plane_points, positive_number
from spotcont.support.deadline import poll
from spotcont.support.registry import register

_NEARLY_STRETCHED = 1.1  # a slack of the mesh that explains a failed step; it ends at 1
_NUDGE = 1e-3  # of a spot, in units of eps, for differences in its position
_STILL = 1e-4  # below this speed over eps^2, a moving frame's shape derivative is negligible
_TURNING_RATE = (
    10.0  # times eps, in natural units: between the rates of positions and of amplitudes; empirical
)
_HOLLOW = 0.3  # of its height: a spot with less at its centre is a ring
_LOOSE, _LOST = 5.0, 6.0  # a pinned spot this many widths from its source has left the fine cells


def _saved(problem: FullPDE) -> dict[str, Any]:
    names = ("point", "resolution", "held", "max_unknowns")
    return {name: getattr(problem, name) for name in names} | {"mesh": problem._frame.arrays}


def _with_offsets(pattern: Configuration, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The theory's fields, with each pinned spot slid to where its source holds it."""
    sources = pattern.spot_positions[len(pattern.positions) :]
    offsets = pinning.offsets(pattern.matching, pattern.z)
    model = pattern.matching.model
    radii = distances(model.domain, points, sources + offsets) / (_LOST * model.spot_width)
    return pattern.fields(points - np.exp(-(radii**4)) @ offsets)


@register(arguments=_saved, build=lambda mesh, **others: FullPDE(**others, _mesh=mesh))
class FullPDE(Problem):
    """The discretised steady PDE near a pattern of the spot theory, for `solve`, `trace`, `locus`.

    Its eigenvalues show every mechanism: competition, oscillation of amplitudes and of positions,
    splitting and depinning. The quantities are "S1", "height1", "x1", "y1", ... for free spots,
    and "S0", "height0", "x0", "y0" for a pinned one. A pattern that can turn or shift also has
    "angular_speed" or "speed".

    Parameters
    ----------
    point : Point, Problem or Snapshot
        A `Pattern`, `SteadyPattern` or `Ring` on any model, or a point of one. The spots of a
        snapshot from `simulate` are taken to be at rest.
    resolution : float
        Divides every cell size; at least 0.7. Errors fall as its fourth power.
    held : bool
        Hold spots at rest too, where the theory has them. Held spots always stay held.
    max_unknowns : int
        A larger mesh is refused.

    Notes
    -----
    The state is y, which holds u and v at each node, then d and w. The equations are

        M (y_t - d_t . grad y) = F(y, d) + w . grad y,    0 = integral of (x - x_j) W_j v,

    where the Gaussian window W_j centres free spot j on its own patch of the mesh (the freezing
    method: Beyn and Thuemmler, SIAM J. Appl. Dyn. Syst. 3, 2004). Held spots have no d, and w is
    the velocity at which each would drift; it acts on v alone. For spots at rest, d is the
    displacement of each patch, so that the mesh cannot pin them. If they could all turn or shift
    for free, w is that motion of the frame, and d has no part along it. A spot on the wall has d
    and w along the wall alone.

    Examples
    --------
    >>> import spotcont as sc
    >>> spot = sc.SteadyPattern(sc.Schnakenberg(eps=0.05, a=6), [(0.2, 0)])
    >>> point = sc.solve(sc.FullPDE(spot))
    >>> print(f"{point['S1']:.3f} {point['height1']:.2f} {point.stable}")
    3.000 0.73 True
    """

    self_contained = True

    def __init__(
        self,
        point: Point | Problem | Snapshot,
        resolution: float = 1.0,
        held: bool = False,
        max_unknowns: int = MAX_UNKNOWNS,
        *,
        _mesh: Mapping[str, np.ndarray] | None = None,  # only for `load`
    ) -> None:
        pattern = observed(point) if isinstance(point, Snapshot) else configuration(point)
        self._pattern: Any = pattern
        self.point, self.resolution = point, checked_resolution(resolution)
        self.max_unknowns = int(positive_number("max_unknowns", max_unknowns))
        self.held, self.at_rest = bool(held), pattern.at_rest and not held
        self.model, self.params = pattern.model, dict(pattern.params)
        model, positions, spots = (
            self.model.with_params(self.params),
            pattern.positions,
            pattern.spot_positions,
        )
        kinetics.check_posed(model)
        self._frame = Frame(model, positions, self.resolution, self.max_unknowns, _mesh)
        self._fields = 2 * len(self._frame.reference.free)
        self._motions = motions.modes_by_motion(model, positions) if self.at_rest else {}
        self._neutral = np.reshape([*self._motions.values()], (len(self._motions), positions.size))
        # Its rows stand in for the centring, in the directions in which the wall holds a spot.
        self._blocked = np.eye(positions.size) - block_diag(
            np.zeros((0, 0)), *self._frame.footholds.ways
        )
        shrinkage = kinetics.shrinkage(model, spots, np.array(pattern.fields(spots)))
        self._sizes, self._rate = shrinkage * np.array(model.field_sizes), model._plain_cores.rate
        self._advection: Advection | None = None
        if self._motions:
            self._advection = Rigid(self._motions, positions - model.domain.symmetries.centre)
        elif not self.at_rest and len(positions):
            self._advection = Holding(self._frame.shares, self._frame.footholds.ways)
        self._counted: tuple[Any, tuple[np.ndarray, np.ndarray]] | None = None

    def positions(self, x: np.ndarray, p: Params) -> np.ndarray:
        """Where the free spots are.

        Parameters
        ----------
        x, p : ndarray and mapping
            A point's `state` and `params`.

        Returns
        -------
        ndarray, shape (n, 2)

        Examples
        --------
        >>> import spotcont as sc
        >>> pde = sc.FullPDE(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0.2, 0.1)]))
        >>> pde.positions(pde.start(), pde.params).tolist()
        [[0.2, 0.1]]
        """
        if not self._pattern.at_rest:
            return self._pattern.problem.positions(self._pattern.z, p)
        shifts, domain = self.at_rest * self._shifts(x), self.model.with_params(p).domain
        return self._frame.footholds.moved(domain, self._pattern.positions, shifts)

    def snapshot(self, x: np.ndarray, p: Params) -> Snapshot:
        """The fields of a state.

        Parameters
        ----------
        x, p : ndarray and mapping
            A point's `state` and `params`.

        Returns
        -------
        Snapshot
            With the nodes as `points`, the `triangles` between them, `u` and `v`.

        Examples
        --------
        >>> import spotcont as sc
        >>> pde = sc.FullPDE(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0, 0)]))
        >>> point = sc.solve(pde)
        >>> print(f"{pde.snapshot(point.state, point.params).v.max():.2f}")
        0.73
        """
        equations = self._discretised(x, p)[1]
        drawn = equations.space.drawn(equations.fields(x[: self._fields]))
        return Snapshot(0.0, *drawn, model=self.model.updated(p))

    def initial_condition(self, start: Point | Problem) -> Initial:
        """Where `simulate` starts.

        Parameters
        ----------
        start : Point or Problem
            This problem, or a point of it.

        Returns
        -------
        Initial
            Its `sample(points)` gives u and v at any points, with shape (2, m).

        Examples
        --------
        >>> import numpy as np
        >>> import spotcont as sc
        >>> pde = sc.FullPDE(sc.Pattern(sc.Schnakenberg(eps=0.05, a=6), [(0, 0)]))
        >>> u, v = pde.initial_condition(pde).sample(np.array([[0.0, 0.0], [0.9, 0.0]]))
        >>> bool(v[0] > 0.7 > 1e-4 > v[1])
        True
        """
        point = start if isinstance(start, Point) else solve(self)
        x, p = point.state, point.params
        equations = self._discretised(x, p)[1]
        nodal = equations.fields(x[: self._fields]).T
        return of_pattern(
            self.model.updated(p),
            lambda points: (equations.space.interpolation(points) @ nodal).T,
            self.positions(x, p),
        )

    def start(self) -> np.ndarray:
        return next(self.starts())

    def starts(self) -> Iterator[np.ndarray]:
        if isinstance(pattern := self._pattern, Observed):
            yield from map(self._state_of, pattern.guesses)
            return
        yield self._state_of(partial(_with_offsets, pattern))
        if any(source.pinned for source in self.model.sources):
            yield self._state_of(pattern.fields)

    def _state_of(self, fields: Fields) -> np.ndarray:
        """The state that has these fields, with no spot displaced or moving."""
        equations = self._frame.reference
        y = equations.state(np.array(fields(equations.space.points)))
        return np.pad(y, (0, sum(self._neutral.shape)))

    def scales(self) -> np.ndarray:
        radius = self.model._radius  # speeds are in units of eps^2 over a length
        extras = np.repeat(
            [1 / radius, radius if self.at_rest else 1 / radius], self._neutral.shape
        )
        return np.append(np.resize(self._sizes, self._fields), extras[::-1])

    def lu_options(self) -> Mapping[str, Any]:
        return LU_OPTIONS

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        model, equations = self._with_spots(x, p)
        y = x[: self._fields]
        rates = equations.rates(y, model, kinetics.feed(model, equations.points))
        if advection := self._advection:
            rates += advection.columns(y, model, equations) @ x[-advection.size :]
        moves = self._shifts(x).ravel()
        centring = self._frame.centring @ y + self._blocked @ moves
        return np.concatenate([rates, centring, self._neutral @ moves])

    def jacobian(self, x: np.ndarray, p: Params) -> Any:
        return self._jacobian(x, p)

    def _jacobian(self, x: np.ndarray, p: Params, *flows: tuple[Advection, np.ndarray]) -> Any:
        """With any further terms of advection, each with its speeds."""
        poll()
        model, equations = self._with_spots(x, p)
        y, n, moves = x[: self._fields], self._fields, self._pattern.positions.size
        columns = np.zeros((len(x), len(x) - n))
        if advection := self._advection:
            flows += ((advection, x[-advection.size :]),)
            columns[:n, -advection.size :] = advection.columns(y, model, equations)
        fields = sum(
            (flow.matrix(speeds, model, equations) for flow, speeds in flows),
            equations.jacobian(y, model),
        )

        def response(shares: np.ndarray) -> np.ndarray:
            slopes = equations.shape_derivative(y, model, shares)
            for flow, speeds in flows:
                if np.abs(speeds).max() * model._radius > _STILL:
                    slopes += flow.shape_derivative(y, speeds, model, equations, shares)
            return slopes

        if self.at_rest:
            columns[:n, :moves] = self._by_shifts(x, p, response)
        columns[n:, :moves] = np.vstack([self._blocked, self._neutral])
        blank = sparse.csr_array((len(self._neutral), n))
        left = sparse.vstack([fields, self._frame.centring, blank], "csc")
        return sparse.hstack([left, sparse.csc_array(columns)], "csc")

    def _by_shifts(
        self, x: np.ndarray, p: Params, response: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """A derivative in the spots' shifts, from that as nodes move by shares along x and y."""
        frame, model = self._frame, self.model.with_params(p)
        columns = response(frame.node_shares)
        for j in frame.footholds.spots:
            tangent, slope = np.linalg.eigh(frame.footholds.ways[j])[1][:, 1], 0 * columns[:, 0]
            if frame.footholds.ways[j].any():  # the nodes on the wall follow its curve
                nudge = np.zeros(len(x))
                nudge[self._fields + 2 * j :][:2] = _NUDGE * model.eps * tangent
                ahead, behind = (
                    frame.nodes(model, self.positions(y, p)) for y in (x + nudge, x - nudge)
                )
                slope = response((ahead - behind) / (2 * _NUDGE * model.eps))[:, [0, 3]].sum(1)
            columns[:, 2 * j : 2 * j + 2] = np.outer(slope, tangent)
        return columns

    def _velocities(self, x: np.ndarray, p: Params) -> np.ndarray:
        """Of the nodes as each coordinate of a spot changes, shape (nodes, 2, 2 n)."""
        free = self._frame.reference.free
        columns = self._by_shifts(x, p, lambda shares: np.kron(shares[free], np.eye(2)))
        return columns.reshape(len(free), 2, -1)

    def parameter_derivative(self, x: np.ndarray, p: Params, name: str) -> np.ndarray:
        # A typed system may mean something else by that name.
        if name == "tau" and not (self._motions or hasattr(self.model, "system")):
            return np.zeros(len(x))
        return super().parameter_derivative(x, p, name)

    def mass(self, x: np.ndarray, p: Params) -> Any:
        """Seen from a moving mesh, the fields change even where nothing happens."""
        model, equations = self._discretised(x, p)
        capacity, n = equations.capacity(model), self._fields
        matrix = sparse.diags_array(np.pad(capacity, (0, len(x) - n)), format="csc")
        if not self.at_rest:
            return matrix
        moving = -Carrying(self._velocities(x, p)).columns(x[:n], model, equations) / model.eps**2
        columns = np.pad(moving, ((0, len(x) - n), (0, len(x) - n - moving.shape[1])))
        return sparse.hstack([matrix[:, :n], sparse.csc_array(columns)], "csc")

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        return len(self.unstable_modes(x, p)[0])

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        key, counted = (x.tobytes(), *p.items()), self._counted  # another thread may replace it
        if counted is None or counted[0] != key:
            pencil = self.jacobian(x, p), self.mass(x, p)
            counted = self._counted = key, spectrum.unstable_modes(*pencil, self._rate)
        return counted[1]

    def first_lyapunov(
        self, x: np.ndarray, p: Params, omega: float, mode: np.ndarray
    ) -> tuple[float, float] | None:
        return lyapunov.first_lyapunov(self, x, p, omega, mode)

    def orbit_scheme(self) -> Any:
        return operation("spot_orbits")

    def describe_mode(self, x: np.ndarray, p: Params, mode: np.ndarray) -> str:
        return str(self._effect(x, p, mode))

    def _effect(
        self, x: np.ndarray, p: Params, mode: np.ndarray, eigenvalue: complex = 0
    ) -> readings.ModeEffect:
        """What a mode does to the spots. The eigenvalue turns a rate of turning into an angle."""
        model, equations = self._discretised(x, p)
        spots = self._spots(x, p)
        shift = np.zeros(spots.shape, complex)
        if self.at_rest:
            shift[: len(self._pattern.positions)] = self._shifts(mode)
        if self._motions:
            slow = _TURNING_RATE * self._rate * model.spot_width / model._radius
            travel = model.eps**2 * mode[-len(self._neutral) :] / (eigenvalue or slow)
            shift[: len(self._pattern.positions)] += (travel @ self._neutral).reshape(-1, 2)
        return readings.effect(model, equations, spots, mode[: self._fields], shift)

    def _spots(self, x: np.ndarray, p: Params) -> np.ndarray:
        """Where the free spots are, and then the pinned ones, shape (k, 2)."""
        (model, equations), free = self._discretised(x, p), self.positions(x, p)
        v = kinetics.excess(model, equations.space.points, equations.fields(x[: self._fields]))
        own = self._frame.territories.T[len(free) :]
        pinned = [peaks.centre(equations.space, v, np.flatnonzero(nodes)) for nodes in own]
        return np.reshape([*free, *pinned], (-1, 2))

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        model, equations = self._discretised(x, p)
        positions, fields = self.positions(x, p), equations.fields(x[: self._fields])
        territories, shares = self._frame.territories, self._frame.footholds.shares
        values = readings.quantities(
            model, equations.space, fields, self._spots(x, p), territories, shares
        )
        if isinstance(getattr(self._pattern, "problem", None), Ring):
            values["r0"] = float(np.hypot(*(positions - model.domain.centre).T).mean())
        if isinstance(self._advection, Rigid):
            speeds = x[self._fields + positions.size :][: self._advection.size]
            values |= self._advection.quantities(speeds, model)
        return {name: value for name, value in values.items() if name not in p}

    def fields_at(
        self, x: np.ndarray, p: Params, points: Any, t: float = 0.0
    ) -> dict[str, np.ndarray]:
        """:meta private:"""
        equations, places = self._discretised(x, p)[1], plane_points("points", points)
        if isinstance(rigid := self._advection, Rigid) and t:
            places = rigid.moved(places, -t * x[None, -rigid.size :], self.model.with_params(p))
        values = equations.space.interpolation(places) @ equations.fields(x[: self._fields]).T
        values[self.model.with_params(p).domain.wall_distance(places) < -1e-9] = np.nan
        return dict(zip("uv", values.T, strict=True))

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        getattr(self._pattern, "problem", self.model).check_range(name, bounds)
        moved = self.model.with_params({**self.params, name: np.dot(bounds, [0.382, 0.618])})
        if lost := set(self._motions) - set(motions.free_motions(moved)):
            cause = f"turn freely, which varying {name} would end ({motions.asymmetry(moved)})"
            if motions.RigidMotion.TURN not in lost:
                cause = f"shift freely, which varying {name} would end"
            raise ValueError(
                f"these spots may {cause}; make the FullPDE from a point at another {name}"
            )

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        try:
            mesh = self._with_spots(x, p)[1].space.mesh
        except OutOfRange as error:
            return str(error)
        if self.range_margin(x, p) < 0:
            return "a pinned spot is leaving its source; follow it as a free spot"
        return STRETCHED if self._frame.slack(mesh) < _NEARLY_STRETCHED else None

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        return _LOOSE - self._offset(x, p)

    def _offset(self, x: np.ndarray, p: Params) -> float:
        """The greatest distance of a pinned spot from its source, in spot widths."""
        model = self.model.with_params(p)
        sources = [source.position for source in model.sources if source.pinned]
        if not sources:
            return 0.0
        gaps = distances(model.domain, self._spots(x, p)[-len(sources) :], sources).diagonal()
        return float(gaps.max() / model.spot_width)

    def _with_spots(self, x: np.ndarray, p: Params) -> tuple[Model, Equations]:
        """`_discretised`, for a state that still has each of its spots."""
        model, equations = self._discretised(x, p)
        v = kinetics.excess(model, equations.space.points, equations.fields(x[: self._fields]))
        heights = (v[:, None] * self._frame.territories).max(0)
        if heights.min() < FLOOR * self._sizes[1]:
            raise OutOfRange(f"spot {heights.argmin() + 1} has vanished")
        # The centring holds too where a spot has split evenly, or has opened into a ring.
        if census.count(self._frame.terrain, v, min(self._sizes[1], heights.min())) > len(heights):
            raise OutOfRange("a spot has split; continue the new pattern from a snapshot of a run")
        if (hollow := v[self._frame.middles] < _HOLLOW * heights[: len(self._frame.middles)]).any():
            raise OutOfRange(f"spot {hollow.argmax() + 1} has opened into a ring")
        if self._offset(x, p) > _LOST:
            raise OutOfRange("a pinned spot has left its source")
        return model, equations

    def symmetries(self) -> Sequence[Symmetry]:
        return self._symmetries

    @cached_property
    def _symmetries(self) -> list[Symmetry]:
        """Those of the mesh that the feed shares."""
        x, p = self.start(), self.params
        model, equations = self.model.with_params(p), self._frame.reference
        x += _NUDGE * model.spot_width / model._radius * self.scales() * generic(len(x))
        rows, diffusion = np.ones(len(x)), -model.D * equations.laplacian.diagonal()
        # Unscaled, the rows of a wall that holds u would drown all others.
        rows[: self._fields : 2] = diffusion / (diffusion + equations.exchange(model))
        pattern = self._pattern.positions, self._neutral
        return shared_symmetries(self._frame, *pattern, lambda y: rows * self.residual(y, p), x)

    def _shifts(self, x: np.ndarray) -> np.ndarray:
        """Of spots at rest, from where the theory has them, shape (n, 2)."""
        return x[self._fields :][: self._pattern.positions.size].reshape(-1, 2)

    def _discretised(self, x: np.ndarray, p: Params) -> tuple[Model, Equations]:
        """Raises OutOfRange, with the cause, where the problem is not defined."""
        model = self.model.with_params(p)
        model._check_equations()
        return model, self._frame.equations(model, self.positions(x, p))
