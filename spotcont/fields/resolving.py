"""Finds the space for some fields, and says when it no longer does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spotcont.continuation.errors import Exhausted
from spotcont.continuation.problem import Params
from spotcont.domains.disk import Disk
from spotcont.domains.rectangle import Rectangle
from spotcont.fields.discretised import Discretised
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.equations.system import FieldSystem
from spotcont.fields.spaces.axes import Waves
from spotcont.fields.spaces.choice import even_elements
from spotcont.fields.spaces.product import POINT, UNLIMITED, Product
from spotcont.fields.spaces.space import Sampler, Space
from spotcont.support.deadline import poll
from spotcont.support.registry import register

TOLERANCE = 1e-4  # of a field's range, at resolution 1
ORDER = 7  # the tolerance falls as this power of the resolution
AIM = 0.1  # of the tolerance, so that a new space lasts for a while
GUESS = 30.0  # tolerances, to which a start is resolved
SPARE = 0.03  # of the tolerance: with a smaller error, a coarser space is worth a look
COARSER = 0.55  # a space is given up for one of this size
FLATTEST = 1e-3  # of a field's size: the least range that errors are measured against
COUPLED = 1500  # unknowns, up to which dense waves beat sparse elements; empirical
FIRST_SIZE = {1: 384, 2: 96}  # functions along an axis, which look for narrow features of a start
ROUNDS = 6


def sides_of(domain: Any) -> tuple[str, ...]:
    if domain.periods:
        return ()
    if domain.dimension == 1:
        return "left", "right"
    return ("left", "right", "bottom", "top") if type(domain) is Rectangle else ("wall",)


def first_space(
    system: FieldSystem,
    domain: Any,
    modal: bool = False,
    size: int = 0,
    local: bool = False,
    tolerance: float = TOLERANCE,
) -> Space:
    """An even space of about `size` functions a side.

    `modal` keeps waves however many it takes. `local` never takes them, since their error in one
    place shows everywhere.
    """
    local = local or system.jumps
    dimension, periodic = domain.dimension, bool(domain.periods)
    size = size or FIRST_SIZE[dimension]
    count, most = 2 * max(1, size // 16), UNLIMITED if modal else COUPLED // len(system.fields)
    if type(domain) is Disk:
        radius = even_elements(count, 2, folds=0, radial=True)
        return Product(
            domain,
            (radius, even_elements(count, 2, periodic=True) if local else Waves(size // 2, True)),
            (False, not local),
            most,
        )
    if sides_of(domain) == ("wall",):
        from spotcont.fields.elements import space  # meshing loads slowly

        return space.first_space(domain, tolerance)
    waves = [not local and (periodic or system.suits_cosines(axis)) for axis in range(dimension)]
    axes = [
        Waves(size // (1 + periodic), periodic)
        if suits
        else even_elements(count, dimension, periodic=periodic)
        for suits in waves
    ]
    return Product(domain, (*axes, POINT)[:2], waves, most)


@dataclass(frozen=True)
class Resolver:
    """Errors are measured against each field's range, but not below `floors`, shape (f,)."""

    system: FieldSystem
    resolution: float
    max_unknowns: int
    floors: Any = 0.0

    @property
    def tolerance(self) -> float:
        return float(TOLERANCE / self.resolution**ORDER)

    def scaled(self, space: Space, c: np.ndarray) -> np.ndarray:
        """The fields in units of their ranges, and where a coefficient jumps their slopes too.

        c has the shape (f, size), or (times, f, size). The result has a row for each of those.
        """
        values = space.values(c).swapaxes(0, -2).reshape(c.shape[-2], -1)
        ranges = np.maximum(np.ptp(values, axis=1), FLATTEST * np.abs(values).max(axis=1))
        scaled = (c / (np.maximum(ranges, self.floors) + 1e-300)[:, None]).reshape(-1, space.size)
        if self.system.jumps and space.dimension == 1:  # the quadrature errs by a cell's width
            slopes = space.gradient(scaled)[0] * space.weights.sum()
            slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1.0)
            if self.system.diffusion(dict.fromkeys(self.system.parameters, 1.0)) is not None:
                return np.concatenate([scaled, 30 * space.load(slopes) / space.mass])
            return 30 * scaled
        return scaled

    def refined(self, space: Space, scaled: np.ndarray, wavenumbers: np.ndarray) -> Space:
        """The space itself if it will do. Raises Exhausted."""
        error = space.error(scaled)
        if error <= self.tolerance and (wavenumbers <= space.reach).all():
            return space
        finer = space.adapted(scaled, AIM * self.tolerance, 1.2 * wavenumbers)
        if (count := finer.size * len(self.system.fields)) > self.max_unknowns:
            cause = f"its error is {error:.1g} of the fields' range"
            if error <= self.tolerance:
                cause = f"waves of number {wavenumbers.max():.3g} may grow"
            raise Exhausted(
                f"the mesh must be refined ({cause}), but that takes {count:,} unknowns; raise"
                f" max_unknowns from {self.max_unknowns:,}, or lower the resolution"
            )
        return finer

    def coarsened(self, space: Space, scaled: np.ndarray, wavenumbers: np.ndarray) -> Space:
        """A much smaller space that will do as well, or else the same."""
        needed = space.eigenvalues is not None and wavenumbers.max() > 0.7 * space.reach.max()
        if needed or space.error(scaled) > SPARE * self.tolerance:
            return space
        coarser = space.adapted(scaled, AIM * self.tolerance, 1.2 * wavenumbers)
        if coarser.size > COARSER * space.size:
            return space
        error = coarser.error(space.transfer(scaled, coarser))
        return coarser if error < self.tolerance / 2 else space

    def adapted(self, space: Space, c: np.ndarray, p: Params, t: float = 0.0) -> Space:
        """For the fields c: finer, coarser or the same."""
        wavenumbers = Dispersion(Discretised(self.system, space), c, p, t).wavenumbers
        scaled = self.scaled(space, c)
        finer = self.refined(space, scaled, wavenumbers)
        return self.coarsened(space, scaled, wavenumbers) if finer is space else finer


@register
@dataclass(frozen=True, eq=False)
class Expansion:
    """Fields by their coefficients (f, size) in a space. As a function it samples them."""

    space: Space
    coefficients: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.space.evaluate(self.coefficients, points)


def projected(sampler: Sampler, space: Space) -> np.ndarray:
    if isinstance(sampler, Expansion):
        return sampler.space.on(space.domain).transfer(sampler.coefficients, space)
    return space.project(sampler)


def fitted(
    system: FieldSystem,
    domain: Any,
    sampler: Sampler,
    p: Params,
    resolution: float,
    max_unknowns: int,
    modal: bool = False,
    first: Space | None = None,
) -> tuple[Space, np.ndarray]:
    """A space for a start, and its coefficients. A start that jumps is only roughly resolved."""
    resolver = Resolver(system, resolution, max_unknowns)
    space = first or first_space(system, domain, modal, tolerance=resolver.tolerance)
    aim, before = GUESS * resolver.tolerance, np.inf
    for done in range(ROUNDS + 1):
        poll()
        c = projected(sampler, space)
        dispersion = Dispersion(equations := Discretised(system, space), c, p)
        if fault := dispersion.ill_posed():
            raise ValueError(fault)
        scaled = np.concatenate([resolver.scaled(space, c), _forcing(equations, c, p)])
        error, reached = space.error(scaled), (dispersion.wavenumbers <= space.reach).all()
        if done == ROUNDS or (done and reached and error > max(aim, before / 2) > aim):
            break
        following = space.adapted(scaled, aim / 3, 1.2 * dispersion.wavenumbers)
        enough = reached and error <= aim and following.size > COARSER * space.size
        if done and (enough or following.size > max(space.size, max_unknowns / len(c))):
            break
        space, before = following, error
    if c.size > max_unknowns:
        raise Exhausted(
            f"the start needs {c.size:,} unknowns; raise max_unknowns from {max_unknowns:,}, or"
            " lower the resolution"
        )
    return space, c


def _forcing(equations: Discretised, c: np.ndarray, p: Params) -> np.ndarray:
    """How the formulas themselves vary in space, which a flat start would not show."""
    system, space = equations.system, equations.space
    if system.jumps or not any(map(system.uses_coordinate, range(space.dimension))):
        return np.zeros((0, space.size))
    level = np.abs(space.values(c)).max(axis=1, keepdims=True) * np.ones(len(space.points))
    flat = np.zeros((space.dimension, *level.shape))
    rows = [
        row / np.abs(row).max()
        for terms in (system.sources, system.terms.slopes)
        for row in terms(level, flat, space.points, p).values()
        if np.ndim(row) and 0 < np.abs(row).max() < np.inf
    ]
    return 0.3 * space.load(np.array(rows)) / space.mass if rows else np.zeros((0, space.size))
