"""Every spot and defect as a site with a position, a strength and a local law."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.spots.core.family import CoreFamily
from spotcont.spots.core.profile import Profile
from spotcont.spots.matching.footing import CORNER
from spotcont.spots.matching.green_matrices import layout
from spotcont.spots.matching.surroundings import change_across_wall, family_at
from spotcont.spots.models.background import TYPICAL_DISTANCE
from spotcont.spots.models.defects import Defect
from spotcont.spots.models.model import Model

CLOSE = 4  # in units of eps: nearer sites overlap, which the theory leaves out
GREATEST_LOAD = 0.35  # of the background; there order 2 has heights about 1% off
STEEPEST_FEED = 0.01  # of `_feed_contrast`; empirical: at 0.03 a strength was 3% off
SHARPEST_WALL = 0.2  # its curvature times a spot's width
STEEPEST_KINETICS = 0.003  # across a wall; five times that has moved a splitting threshold by 6%
FADE = 0.05  # in natural rates; amplitude Hopf points have about 0.2 or more
TOUCHING = 1e-7  # in spot widths: nearer sites are one
HAIR = 1e-4  # in units of eps: too short to matter, and long enough to divide by


class Sites:
    """The sites of a frozen model, in the order free spots, pinned spots, holes, bare sources.

    The first `n_spots` have a core. The first `n_active` have an unknown strength. Methods take
    a state, or any array that begins with the strengths. Values are in core units.
    """

    beside: Sites | None = None  # in a difference quotient, the sites whose cores these perturb

    def __init__(self, model: Model, positions: np.ndarray, tabulated: bool = False) -> None:
        """`tabulated` promises that the pinned spots' intensities will recur many times."""
        self.model, self.holes = model, model.holes
        self.pinned = [source for source in model.sources if source.pinned]
        self.bare = [source for source in model.sources if not source.pinned]
        self.n_free = len(positions)
        self.n_spots = self.n_free + len(self.pinned)
        self.n_active = self.n_spots + len(self.holes)
        self.defects: list[Defect] = [*self.pinned, *self.holes, *self.bare]
        fixed = [defect.position for defect in self.defects]
        self.points = np.vstack([positions, fixed]) if fixed else np.asarray(positions, float)
        if model.order == 2 and self.bare and self.n_free:
            self._separate_bare_sources()
        self.layout = layout(model.outer, self.points)
        self._tabulated = tabulated
        # How much of a whole spot each active site is: a half on the wall, less in a corner.
        self.shares = self.layout.shares[: self.n_active]
        self.footing = self.layout.footing[: self.n_free]
        self._bent = model.order == 2 and len(self.layout.on_wall) > 0 and not model.domain.corners
        # Whether a spot's place exerts a force on it (see `surroundings`), or changes its core.
        self.pushed = model._graded or (self._bent and model.domain.centre is None)
        self.cores_feel_position = self.pushed or (model.order == 2 and bool(model._smooth))

    def _separate_bare_sources(self) -> None:
        """At order 2 a spot may sit on a bare source, but Green's matrices need two points."""
        free, least = self.points[: self.n_free], HAIR * self.model.eps
        for point in self.points[self.n_active :]:
            gaps = np.hypot(*self.model.domain.offsets(free, point)[:, 0].T)
            if gaps.min() < least:
                point[:] = free[gaps.argmin()] + (least, 0)

    @cached_property
    def other_order(self) -> Sites:
        return Sites(self.model._other_order, self.points[: self.n_free])

    @cached_property
    def cores(self) -> list[tuple[slice, CoreFamily]]:
        """The spots, grouped by their family of cores."""
        model, n, points = self.model, self.n_free, self.points
        free = [(slice(0, n), model.cores)]
        if n and (self.cores_feel_position or self._bent):
            free = [
                (slice(j, j + 1), family_at(model, points[j], self.footing[j])) for j in range(n)
            ]
        return free + [
            (slice(j, j + 1), model._family(points[j], source.a1, self._tabulated))
            for j, source in enumerate(self.pinned, n)
        ]

    @property
    def typical(self) -> CoreFamily:
        """The family whose coefficients of motion the spots use."""
        return self.model.cores.typical

    def family(self, j: int) -> CoreFamily:
        return next(family for at, family in self.cores if at.start <= j < at.stop)

    def profile(self, j: int, strengths: np.ndarray) -> Profile:
        """The core of spot j, which must exist."""
        core = self.family(j).profile(strengths[j])
        if core is None:
            raise OutOfRange(f"{self.name(j)} has no core at S = {strengths[j]:.6g}")
        return core

    @cached_property
    def intensities(self) -> np.ndarray:
        """The a1 under each spot, shape (n_spots,)."""
        feeds = [0.0] * self.n_free + [source.a1 for source in self.pinned]
        return np.array(feeds) / self.model.feed_unit

    @cached_property
    def bare_strengths(self) -> np.ndarray:
        return np.array([-source.a1 / (2 * np.pi * self.model.feed_unit) for source in self.bare])

    @cached_property
    def hole_laws(self) -> np.ndarray:
        """A hole's chi is the first row times its strength, plus the second."""
        terms = (self.model._family(point) for point in self.points[self.n_spots : self.n_active])
        laws = [hole._law(t.decay, t.feed) for hole, t in zip(self.holes, terms, strict=False)]
        return np.reshape(laws, (-1, 2)).T

    def uptakes(self, strengths: np.ndarray) -> np.ndarray:
        """The size of each spot in natural units; it vanishes with the spot. Shape (n_spots,)."""
        return (strengths[: self.n_spots] + self.intensities / (2 * np.pi)) / self.model.cores.unit

    def strengths_at(self, uptakes: np.ndarray | float) -> np.ndarray:
        """The inverse of `uptakes`."""
        return uptakes * self.model.cores.unit - self.intensities / (2 * np.pi)

    def core_values(self, name: str, strengths: np.ndarray) -> np.ndarray:
        """A value of `CoreFamily` for each spot, shape (n_spots,)."""
        if self.beside and name == "chi":
            pairs = [
                (self.beside.profile(j, strengths), self.family(j)) for j in range(self.n_spots)
            ]
            found = {pair: pair[0].chi_in(pair[1]) for pair in set(pairs)}
            return np.array([found[pair] for pair in pairs])
        values = [family.value(name, strengths[at]) for at, family in self.cores]
        return values[0] if len(values) == 1 else np.concatenate(values)

    def heights(self, strengths: np.ndarray) -> np.ndarray:
        """The greatest v of each spot, in the model's own variables."""
        heights = self.core_values("height", strengths)
        for at, family in self.cores:
            heights[at] += family.background
        return heights * self.model.scales[1]

    def kappa2(self, eigenvalues: np.ndarray, lag: float) -> np.ndarray:
        """eps^2 (b + tau lambda) / D, as the sites see it in the finite-eps GCEP.

        The steady cores of order 1 ignore b. So that B(0) is still their chi', and real roots cross
        zero exactly at folds, b fades out there below the frequency of any Hopf point.
        """
        model = self.model
        decay = model.eps**2 * model.decay / model.D
        if model.order == 1 and decay:
            decay = -decay * np.expm1(-(abs(eigenvalues / (FADE * model.cores.rate)) ** 2))
        return decay + lag * eigenvalues.astype(complex)

    def responses(self, strengths: np.ndarray, eigenvalues: np.ndarray, lag: float) -> np.ndarray:
        """B of each active site, shape (eigenvalues, n_active).

        A lag tau eps^2 / D of 0 gives the leading order.
        """
        kappa2 = self.kappa2(eigenvalues, lag) if lag else None
        values = np.empty((len(eigenvalues), self.n_active), complex)
        for at, family in self.cores:
            values[:, at] = family.response(strengths[at], eigenvalues, kappa2)
        for k, hole in enumerate(self.holes):
            values[:, self.n_spots + k] = (
                self.hole_laws[0, k] if kappa2 is None else hole._response(np.sqrt(kappa2))
            )
        return values

    def cautions(self, strengths: np.ndarray) -> list[str]:
        """Reasons to distrust the cores, or the background between them."""
        return self.outer_cautions(strengths) + [
            caution
            for at, family in self.cores
            for strength in strengths[at].tolist()
            for caution in family.cautions(strength)
        ]

    def outer_cautions(self, strengths: np.ndarray) -> list[str]:
        """Those that hold for a spot of any shape."""
        found = self.layout.cautions()
        if self.background_load(strengths) > GREATEST_LOAD:
            found.append(
                "the background between the spots is unstable or nearly so (df/dv is not well "
                "below zero there), which the theory does not see; check with FullPDE"
            )
        if (
            len(self.layout.on_wall)
            and abs(self.layout.wall.curvature).max() * self.model.spot_width > SHARPEST_WALL
        ):
            found.append(
                "a spot sits where the wall bends within a few of its widths, which the "
                "theory treats only roughly; check with FullPDE"
            )
        if (
            self.model.order == 2
            and not self.model._is_uniform
            and self._feed_contrast() > STEEPEST_FEED
        ):
            found.append(
                "the feed is strong and changes across a spot, which the theory leaves out; "
                "strengths and positions may be a few per cent off, so check with FullPDE"
            )
        graded = self.layout.on_wall.tolist() if self.model._graded else []
        changes = (change_across_wall(self.model, self.points[j], strengths[j]) for j in graded)
        if not all(change < STEEPEST_KINETICS for change in changes):
            found.append(
                "the kinetics change across the wall under a spot, which the theory leaves out; "
                "its height can be several per cent off, and it can leave the wall where the "
                "theory calls it stable. Check with FullPDE"
            )
        return found

    def _feed_contrast(self) -> float:
        """The change of the feed within two widths of a spot, in the core's natural units."""
        model, cores = self.model, self.model.cores
        steps = 2 * model.spot_width * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (0, 0)])
        points = (self.points[: self.n_spots, None] + steps).reshape(-1, 2)
        feeds = model.background_feed(points) + model._between_at(points)[1]
        change = np.ptp(feeds.reshape(-1, len(steps)), axis=1).max() / 2
        return float(model.eps**2 * change / abs(model.feed_unit * cores.unit * cores.rate))

    def background_load(self, strengths: np.ndarray) -> float:
        """The share of v's decay rate that its background cancels; inf if v does not decay."""
        model = self.model
        if model.background_is_inert:
            return 0.0
        logarithm = np.log(TYPICAL_DISTANCE * model._radius / model.eps)
        u = self.core_values("chi", strengths) + strengths[: self.n_spots] * logarithm
        alike = u * model.cores.lineage.state[-2] > 0  # it has the sign that it has in a core
        u, points = model.scales[0] * u[alike], self.points[: self.n_spots][alike]
        kinetics, level = model._kinetics_at(points), model._between_at(points)[0]
        loaded, bare = (kinetics.slopes(u, v)[1] for v in (level, 0 * level))
        return float(abs(1 - loaded / bare).max(initial=0)) if (bare < 0).all() else np.inf

    def margin(self, strengths: np.ndarray) -> float:
        """Negative where some spot is just about to leave its family of cores."""
        return min(f.margin(s) for at, f in self.cores for s in strengths[at].tolist())

    def obstacle(self, strengths: np.ndarray) -> str | None:
        """Which spot is at the end of its range, and why."""
        for j, uptake in enumerate(self.uptakes(strengths)):
            # With a hole, a vanishing spot is only the symptom of too little feed.
            if (uptake > 1 or not self.holes) and (why := self.family(j).obstacle(strengths[j])):
                return f"{self.name(j)}: {why}"
        return None

    def first_mode(self, j: int) -> float:
        """The lowest angular mode cos(m theta) that can split spot j."""
        order = 0.5 / self.layout.shares[j]  # walls allow its multiples; below 1 it is a motion
        return (
            2
            if self.layout.footing[j] != CORNER or abs(order - 2) < 1e-6
            else order * (1 + (order < 1))
        )

    def splitting_excess(self, strengths: np.ndarray) -> dict[tuple[int, float], float]:
        """Keyed by (spot, angular mode); positive where that spot is past that threshold."""
        modes = [self.first_mode(j) if len(self.layout.on_wall) else 2 for j in range(self.n_spots)]
        return {
            (j, m): excess
            for at, family in self.cores
            for j in range(at.start, at.stop)
            for m, excess in family.splitting_excess(float(strengths[j]), modes[j]).items()
        }

    def name(self, j: int) -> str:
        if j < self.n_free:
            return f"spot {j + 1}"
        if j < self.n_spots:
            return "the pinned spot"
        return f"the {self.defects[j - self.n_free].kind}"

    @cached_property
    def _radii(self) -> np.ndarray:
        return np.array([0.0] * self.n_free + [d._radius(self.model.eps) for d in self.defects])

    def check(self, footing: np.ndarray | None = None) -> None:
        """Raise OutOfRange if these sites are no pattern, or the free ones lack their footing."""
        if footing is not None and (strays := self.footing != footing).any():
            j = int(strays.argmax())
            where = (
                "has left its side of the wall"
                if footing[j]
                else "is outside the domain or on its wall"
            )
            raise OutOfRange(f"{self.name(j)} {where}")
        if len(self.layout.on_wall) and (self.model.wall or self.layout.on_wall[-1] >= self.n_free):
            raise OutOfRange(f"{self.name(self.layout.on_wall[-1])} is on the wall")
        least = TOUCHING * self.model.spot_width
        if not self.holes and min(self.layout.clearances) > least:
            return
        walls = self.layout.wall_distances - self._radii
        if walls.min() <= least:
            j = int(walls.argmin())
            where = "({:.6g}, {:.6g})".format(*self.points[j])
            raise OutOfRange(f"{self.name(j)} at {where} is outside the domain or on its wall")
        gaps = self.layout.gaps - self._radii - self._radii[:, None]
        if gaps.min() <= least:
            j, i = sorted(np.unravel_index(gaps.argmin(), gaps.shape))
            raise OutOfRange(f"{self.name(int(j))} is on top of {self.name(int(i))}")

    @cached_property
    def width(self) -> float:
        """The decay length of v in the widest spot."""
        model = self.model
        if not model._graded:
            return model.spot_width
        u = np.full(self.n_spots, model._first.state[-2] * model.scales[0])
        rates = -model._kinetics_at(self.points[: self.n_spots]).slopes(u, 0 * u)[1]
        return float(model.eps / np.sqrt(rates.min()))

    def rim_gap(self) -> float:
        """The least distance from a spot's centre to the rim of a hole."""
        holes = slice(self.n_spots, self.n_active)
        gaps = self.layout.gaps[: self.n_spots, holes] - self._radii[holes]
        return float(gaps.min(initial=np.inf))

    def crowding(self, with_sources: bool = True) -> list[str]:
        """Which separations are too small for the theory."""
        # At order 2 a bare source is a Gaussian, which may overlap a spot.
        count = len(self.points) if with_sources and self.model.order == 1 else self.n_active
        width = self.width
        limit, found = CLOSE * width, []
        wall, gap = self.layout.clearances
        if self.defects:
            excess = np.maximum(self._radii[:count] - width, 0)
            gap = (self.layout.gaps[:count, :count] - excess).min()
        if gap < limit:
            found.append(f"two sites are closer than {CLOSE} eps, where the theory does not hold")
        if 2 * wall < limit:  # the site's mirror image is that close
            found.append(
                f"a site is closer to the wall than {CLOSE // 2} eps, "
                "where the theory does not hold"
            )
        return found
