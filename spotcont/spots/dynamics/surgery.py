"""Splitting and removing spots, and handing them to and from sources."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from spotcont.spots.dynamics.elongation import dividing_amplitude
from spotcont.spots.dynamics.events import RELEASED, Rules, Trigger
from spotcont.spots.dynamics.instant import Instant, PatternLost, matching_at
from spotcont.spots.dynamics.trajectory import Event
from spotcont.spots.gcep import splitting
from spotcont.spots.matching import strengths
from spotcont.spots.matching.footing import placed
from spotcont.spots.models.defects import Source
from spotcont.spots.models.model import Model

TIE = 1e-7  # uptakes or margins that differ by less are equal, so that rounding decides nothing
AT_REST = 1e-6  # a smaller force, in natural units, gives a spot no path
# The rest are empirical.
NEARLY_EQUAL = 0.02  # of uptakes; such spots divide within the time that one division takes
WIDENINGS = 1.4 ** np.arange(5)  # of the offset, until the new spots survive
SLIDES = (0, 0.5, -0.5, 1, -1)  # of the pair along its own line, in offsets
TURNS = np.radians([0, *(sign * angle for angle in range(10, 91, 10) for sign in (1, -1))])
RELEASES = RELEASED * 1.1 ** np.arange(14)  # distances from a point source, in units of eps
FAINT = 0.01  # of the amplitude of division; a spot that has stretched less has had no time to
RETRY = 0.1  # of a source's greatest pull: by so much more must it fail after a vain release


@dataclass(eq=False)
class DriftingSpot:
    identity: int
    source: int | None = None  # the index among the model's defects of the source that has it
    growth: float = 0.0  # of its peanut mode, in e-foldings; at order 1
    shape: complex = 0j  # that mode's amplitude; at order 2


class Surgeon:
    """Keeps the identities of the spots, and the model as sources gain and lose their spots.

    `threshold` is the uptake at which a free spot is split, or None for no surgery.
    """

    def __init__(self, model: Model, n_free: int, threshold: float | None, offset: float) -> None:
        self.model, self.events = model, list[Event]()
        self.cautions = set[str]()
        self._threshold, self._offset, self._born, self._least_slip = threshold, offset, 0, 0.0
        self.free = [self._new_spot() for _ in range(n_free)]
        self._pinned = {j: self._new_spot(j) for j in self._sources(pinned=True)}

    @property
    def spots(self) -> list[DriftingSpot]:
        """In the order of the sites."""
        return self.free + [self._pinned[source] for source in sorted(self._pinned)]

    @property
    def growth(self) -> np.ndarray:
        return np.array([spot.growth for spot in self.free])

    @property
    def rules(self) -> Rules:
        bare, first = self._sources(pinned=False), len(self.spots) + len(self.model.holes)
        sliding = {
            j: first + bare.index(spot.source)
            for j, spot in enumerate(self.free)
            if spot.source is not None
        }
        return Rules(self._threshold, sliding, self._least_slip)

    def operate(self, trigger: Trigger, now: Instant) -> tuple[Instant | None, Trigger | None]:
        """The pattern after one operation, or None if no spot is left.

        If the new spots have no quasi-equilibrium, their strengths are only an estimate, and the
        second value is the operation that must follow at once.
        """
        if trigger in (Trigger.FOLD, Trigger.ZERO_ROOT):
            positions = self._remove_weakest(now)
        elif trigger is Trigger.SPLIT:
            positions = self._split(now)
        elif trigger is Trigger.LAND:
            positions = self._land(now)
        else:
            margins = self.rules.margins(trigger, now, self.growth)
            which = [int(j) for j in np.unravel_index(margins.argmin(), margins.shape)]
            if trigger in (Trigger.CATCH, Trigger.ESCAPE):
                self._rename(now, *which)
                return now, None
            if trigger is Trigger.SLIP:
                positions = self._release(now, *which)
            else:
                positions = self._pin(now, *which)
        if not self.spots:
            return None, None
        matching = matching_at(self.model, now.t, positions)
        estimate = strengths.linear_estimate(matching)
        z = next(strengths.solutions(matching), None)
        if z is not None:
            return Instant(self.model, now.t, matching, z), None
        # Either the spots are too strong for any core, or too many for the feed.
        uptakes = matching.sites.uptakes(estimate)[: len(positions)]
        too_strong = len(positions) and uptakes.min() > (self._threshold or strengths.STRONG)
        following = Trigger.SPLIT if too_strong else Trigger.FOLD
        return Instant(self.model, now.t, matching, estimate), following

    def _new_spot(self, source: int | None = None) -> DriftingSpot:
        self._born += 1
        return DriftingSpot(self._born, source)

    def _sources(self, pinned: bool) -> list[int]:
        defects = enumerate(self.model.defects)
        return [
            j for j, defect in defects if isinstance(defect, Source) and defect.pinned == pinned
        ]

    def _with_pinned(self, index: int, pinned: bool) -> Model:
        defects = list(self.model.defects)
        source = defects[index]
        assert isinstance(source, Source)
        defects[index] = replace(source, pinned=pinned)
        return replace(self.model, defects=defects)  # type: ignore[type-var]

    def _note(
        self, kind: str, now: Instant, site: int, parent: DriftingSpot, *children: DriftingSpot
    ) -> None:
        x, y = self.model.domain.wrap(now.sites.points[site : site + 1])[0].tolist()
        born = tuple(child.identity for child in children)
        self.events.append(Event(float(now.t), kind, (x, y), (parent.identity,), born))

    def _remove_weakest(self, now: Instant) -> np.ndarray:
        site = int(np.flatnonzero(now.uptakes < now.uptakes.min() + TIE)[-1])
        self._note("annihilation", now, site, self.spots[site])
        if site < len(self.free):
            del self.free[site]
            return np.delete(now.positions, site, axis=0)
        self._unpin(site - len(self.free))
        return now.positions

    def _land(self, now: Instant) -> np.ndarray:
        """Put spots on the wall, or in the corner, that they are about to reach."""
        margins = self.rules.margins(Trigger.LAND, now, self.growth)
        due = margins < max(margins.min(), 0) + TIE
        positions = placed(self.model.domain, now.positions, now.sites.footing + due)
        if (self.model.domain.angles(positions[due]) > np.pi).any():
            raise PatternLost(now.t, "a spot reaches a corner that points inwards; use simulate")
        for spot in np.flatnonzero(due).tolist():
            self.free[spot].shape = 0j
            self.events.append(Event(float(now.t), "landing", tuple(positions[spot].tolist())))
        return positions

    def _unpin(self, which: int) -> DriftingSpot:
        source = sorted(self._pinned)[which]
        self.model, self._least_slip = self._with_pinned(source, False), 0.0
        return self._pinned.pop(source)

    def _bare_source(self, now: Instant, site: int) -> int:
        return self._sources(pinned=False)[site - now.sites.n_active]

    def _rename(self, now: Instant, spot: int, site: int | None = None) -> None:
        """A free spot comes under the source at `site`, or leaves its own; it does not move."""
        parent = self.free[spot]
        self.free[spot] = child = self._new_spot(
            None if site is None else self._bare_source(now, site)
        )
        self._note("release" if site is None else "pinning", now, spot, parent, child)

    def _pin(self, now: Instant, spot: int, site: int | None = None) -> np.ndarray:
        """Fix a free spot to the source at `site`, or else to the one that has caught it."""
        held = self.free.pop(spot)
        if site is not None and site < now.sites.n_spots:  # the source's own spot absorbs it
            self._note("annihilation", now, spot, held)
        else:
            if site is not None:
                parent, held = held, self._new_spot(self._bare_source(now, site))
                self._note("pinning", now, site, parent, held)
            assert held.source is not None
            self.model, self._pinned[held.source] = self._with_pinned(held.source, True), held
        return np.delete(now.positions, spot, axis=0)

    def _release(self, now: Instant, which: int) -> np.ndarray:
        """Free a pinned spot: where it is at order 2, and at order 1 where it will not return."""
        site, grip = now.sites.n_free + which, now.grips[which]
        if self.model.order == 2:
            # A hold that fails by a finite margin never began, so the spot is still on the source.
            start = now.sites.points if grip.margin > 1e3 * TIE else now.spot_positions
            self.free.append(self._unpin(which))
            return np.vstack([now.positions, start[site]])
        model = self._with_pinned(sorted(self._pinned)[which], False)
        for distance in model.eps * RELEASES:
            positions = np.vstack(
                [now.positions, now.sites.points[site] + distance * grip.direction]
            )
            try:
                matching = matching_at(model, now.t, positions)
            except PatternLost:
                break
            if (z := next(strengths.solutions(matching), None)) is None:
                continue
            velocity = matching.velocities(z)[-1] - now.source_velocities(pinned=True)[which]
            if velocity @ grip.direction > 0:
                self.free.append(self._new_spot())
                self._note("release", now, site, self._unpin(which), self.free[-1])
                return positions
        self._least_slip = grip.margin + RETRY * now.sites.intensities[site] * grip.kernel.peak / (
            model.eps * model.cores.unit
        )
        self.cautions.add(
            "a source can barely hold its spot, and a point source cannot tell where the spot "
            "goes, so it was left pinned; set order=2 on the model"
        )
        return now.positions

    def _split(self, now: Instant) -> np.ndarray:
        """Divide every spot that is due, and those nearly like one; children go to the end."""
        margins = self.rules.margins(Trigger.SPLIT, now, self.growth)
        uptakes = now.sizes
        due = margins < max(margins.min(), 0) + TIE
        splits = due | (abs(uptakes[:, None] / uptakes[due] - 1) < NEARLY_EQUAL).any(axis=1)
        spots, kept = np.flatnonzero(splits).tolist(), now.positions[~splits]
        for offset in self._offset * WIDENINGS:
            children, counts = np.empty((0, 2)), list[int]()
            for spot in spots:
                others = np.vstack([np.delete(now.sites.points, spot, axis=0), children])
                if now.sites.footing[spot]:
                    new = _daughters_of_part(now, spot, offset)
                else:
                    new = self._daughters(now, spot, others, offset)
                children, counts = np.vstack([children, new]), [*counts, len(new)]
            if self._can_live(now.t, kept, children):
                break
        if offset > self._offset:
            self.cautions.add("the offset of a split was widened, as the new spots would have died")
        for spot, parent, count in zip(spots, [self.free[j] for j in spots], counts, strict=True):
            born = [self._new_spot() for _ in range(count)]
            self._note("split", now, spot, parent, *born)
            self.free.remove(parent)
            self.free += born
        return np.vstack([kept, children])

    def _can_live(self, t: float, kept: np.ndarray, children: np.ndarray) -> bool:
        """False if the children are so close that one of them would be removed at once."""
        matching = matching_at(self.model, t, np.vstack([kept, children]))
        z = next(strengths.solutions(matching), None)
        if z is not None and matching.is_stable(z):
            return True
        uptakes = matching.sites.uptakes(strengths.linear_estimate(matching) if z is None else z)
        weakest = uptakes[len(kept) : matching.sites.n_free].min()
        return bool(weakest > uptakes.min() + TIE or (z is None and weakest > self._threshold))

    def _daughters(self, now: Instant, spot: int, others: np.ndarray, offset: float) -> np.ndarray:
        """Two positions either side of the spot; slid, turned or drawn in if they do not fit."""
        model, centre = now.sites.model, now.positions[spot]
        across = _line_of_division(now, spot)
        clearance = min(
            max(2 * model.spot_width, offset / 2), now.sites.layout.wall_distances[spot] / 2
        )
        largest_hole = max((hole.C * model.eps for hole in model.holes), default=0.0)
        for share, turn, slide in product((1, 0.5, 0.25), TURNS, SLIDES):
            shift = share * offset * across * np.exp(1j * turn)
            pair = centre + np.outer([slide + 1, slide - 1], [shift.real, shift.imag])
            gap = (
                np.linalg.norm(model.domain.offsets(pair, others), axis=2).min(initial=np.inf)
                - largest_hole
            )
            if model.domain.wall_distance(pair).min() > clearance and gap > share * offset:
                return pair
        raise PatternLost(now.t, f"spot {self.free[spot].identity} has no room to split")


def _daughters_of_part(now: Instant, spot: int, offset: float) -> np.ndarray:
    """A spot on the wall and its mirror images divide as one whole spot.

    Along the wall that leaves two half spots, and across it one whole spot. From a corner, a half
    spot goes along one side.
    """
    domain = now.sites.model.domain
    wall = domain.nearest_wall(now.positions[spot])
    along = _line_of_division(now, spot) ** 2 / complex(*wall.tangent[0]) ** 2
    if len(now.memory) and abs(now.shapes[spot]) > FAINT * dividing_amplitude(now.matching):
        along = now.shapes[spot]
    if wall.in_corner[0]:
        return domain.along_wall(wall.arclength + np.copysign(offset, along.real + TIE)).points
    if along.real < 0:
        return wall.points - offset * wall.normal
    offset = min(offset, 0.7 * now.sites.layout.wall_distances[spot])
    return domain.along_wall(wall.arclength + np.array([-offset, offset])).points


def _line_of_division(now: Instant, spot: int) -> complex:
    """The way the spot has stretched; at order 1, across its path or else along the strain."""
    if abs(now.shapes[spot]) > FAINT * dividing_amplitude(now.matching):
        return complex(np.exp(0.5j * np.angle(now.shapes[spot])))
    force = now.matching.forces(now.z)[spot] * now.model._radius / now.matching.scales[0]
    if np.hypot(*force) > AT_REST:
        return complex(force[1], -force[0]) / float(np.hypot(*force))
    direction = splitting.direction(now.matching, now.z, spot)
    return 1 if direction is None else complex(*direction)
