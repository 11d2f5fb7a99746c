"""A seeded search for the distinct patterns of n spots at rest."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from spotcont.continuation.checks import warn_cautions
from spotcont.continuation.errors import NUMERICAL, OutOfRange
from spotcont.continuation.results.point import Point
from spotcont.continuation.results.result import operation
from spotcont.continuation.rootfinding.newton import DampedNewton
from spotcont.domains.points import nearest_copy
from spotcont.spots.matching.footing import CORNER, WALL, footing_of, placed
from spotcont.spots.matching.green_matrices import Layout
from spotcont.spots.models.model import Model
from spotcont.spots.patterns import rotation
from spotcont.spots.patterns.at_rest import SteadyPattern
from spotcont.spots.patterns.congruence import Congruence
from spotcont.spots.patterns.matching_problem import as_model, system_at
from spotcont.spots.patterns.rest_search import Candidate, RestSearch
from spotcont.support.arguments import positive_number
from spotcont.support.deadline import poll, time_limit
from spotcont.support.progress import progress
from spotcont.support.registry import register
from spotcont.support.validity import held_warnings, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spotcont.fields.problem import ReactionDiffusion

_STARTS_EACH, _LEAST_STARTS = 20, 60  # the default effort: for each spot, and in all
_MOST_SPOTS = 600  # one step for so many takes seconds, and no time limit can interrupt it
_SAME = 1e-3  # of the domain's size; far above the search's error, far below a spot's width
_ASHORE, _CORNERED = (0.0, 0.35, 0.7, 1.0), 0.4  # chances of the wall, and there of a corner
_DARTS = 4  # each start's next spot is the roomiest of so many random places


@register(
    arguments=lambda self: {
        "points": list(self),
        "starts": self.starts,
        "hits": self.hits,
        "seconds": self.seconds,
    }
)
class RestStates(list[Point]):
    """The patterns that `rest_states` found, and how hard it looked.

    Attributes
    ----------
    starts : int
        How many arrangements the search started from.
    hits : list of int
        How many of them led to each pattern. Where many are 1, more starts will find more.
    seconds : float
        How long it took.
    """

    def __init__(
        self,
        points: Iterable[Point] = (),
        starts: int = 0,
        hits: Iterable[int] = (),
        seconds: float = 0.0,
    ) -> None:
        super().__init__(points)
        self.starts, self.hits, self.seconds = starts, list(hits), seconds

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file that `spotcont.load` reads back."""
        operation("save")(self, path)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write one row for each pattern."""
        operation("csv")(self, path)

    def plot(self, *, title: str | None = None, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the patterns as a sheet of small pictures.

        Parameters
        ----------
        title : str, optional
            The heading.
        path : str or path-like, optional
            A .png, .pdf or .svg file to save the figure in.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import spotcont as sc
        >>> figure = sc.rest_states(sc.Schnakenberg(eps=0.02, a=18), 3, starts=8).plot()
        """
        return operation("plot")(self, title=title, path=path)

    def __repr__(self) -> str:
        lines = [
            f"{len(self)} pattern{'s' * (len(self) != 1)} at rest from {self.starts} starts "
            f"({self.seconds:.1f} s); {self.hits.count(1)} found only once"
        ]
        for index, (point, hits) in enumerate(zip(self, self.hits, strict=False)):
            verdict = ", ".join(point.instabilities) or "stable"
            lines.append(f"{index:>4}  {verdict:<22} found from {hits}")
        return "\n".join(lines)


def rest_states(
    model: Model | ReactionDiffusion,
    n: int,
    *,
    seed: int = 0,
    starts: int | None = None,
    max_seconds: float = 60.0,
    on_wall: bool = False,
) -> RestStates:
    """Search for the distinct patterns of n free spots at rest, stable or not.

    Two patterns are the same if they differ only by the spots' labels and by a symmetry of the
    domain with its defects and feed. The search starts from random arrangements, many of them
    symmetric. Some it lets drift to rest, and others it solves by Newton's method, which also
    finds unstable patterns. It cannot prove that it has found all. It leaves out patterns too
    crowded for the theory, and those in which some spots are much weaker than they could be;
    `explore` reaches these.

    Parameters
    ----------
    model : Schnakenberg or another model, or a ReactionDiffusion of two fields
        The kinetics, domain and defects. Its pinned spots come in addition to the n.
    n : int
        The number of free spots.
    seed : int
        The same seed gives the same result.
    starts : int, optional
        How many arrangements to start from; by default 20 n, and at least 60.
    max_seconds : float
        A search that takes longer stops with a warning, and returns what it has.
    on_wall : bool
        Also look for patterns with spots on the wall and in corners, each of which counts as one of
        the n. The default number of starts is then twice as large.

    Returns
    -------
    list of Point
        Solutions of `SteadyPattern`: the stable ones first, and then by their drift rate. The list
        also has `starts`, `hits`, `seconds` and `plot()`, and prints how hard the search looked.

    Examples
    --------
    >>> import spotcont as sc
    >>> found = sc.rest_states(sc.Schnakenberg(eps=0.02, a=18), 3, starts=20)
    >>> [point.instabilities for point in found]
    [(), ('drift',)]
    """
    model = as_model(model)
    _check_whole("n", n, 1)
    if n > _MOST_SPOTS:
        raise ValueError(f"rest_states takes at most {_MOST_SPOTS} spots, got {n}")
    _check_whole("seed", seed, 0)
    if on_wall and (model.wall or model.domain.periods):
        raise ValueError("on_wall needs a wall with no flux, which this model does not have")
    starts = (
        max(_STARTS_EACH * n, _LEAST_STARTS) * (1 + bool(on_wall)) if starts is None else starts
    )
    _check_whole("starts", starts, 1)
    began, limit = time.monotonic(), positive_number("max_seconds", max_seconds)
    search, found = _Search(model, int(n), int(seed), bool(on_wall)), RestStates()
    with (
        progress("searching for rest states") as state,
        np.errstate(all="ignore"),
        held_warnings(),  # of trial patterns
        suppress(KeyboardInterrupt),
        time_limit(limit),
    ):
        while found.starts < starts:
            search.attempt(found.starts)
            found.starts += 1
            state.fraction, state.detail = found.starts / starts, f"{len(search.known)} found"
    known = sorted(search.known, key=lambda k: (not k.stable, k.point["drift_rate"]))
    found += [each.point for each in known]
    found.hits, found.seconds = [each.hits for each in known], time.monotonic() - began
    if found.starts < starts:
        message = f"the search stopped after {found.starts} of {starts} starts, at max_seconds"
        warn(f"{message} = {limit:g} or an interrupt")
    elif not found:
        message = f"no pattern of {n} spots at rest was found{model._at_feed(model.params)}"
        warn(message)
    warn_cautions(found)
    return found


def _check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")


@dataclass
class _Known:
    point: Point
    stable: bool
    forms: list[tuple[np.ndarray, np.ndarray]]  # offsets and uptakes, as found and as solved
    hits: int = 1


class _Search:
    def __init__(self, model: Model, n: int, seed: int, on_wall: bool) -> None:
        self.model, self.n, self.random = model, n, np.random.default_rng(seed)
        self.frozen = frozen = model.frozen
        self.congruence, self.size = Congruence(frozen), np.sqrt(frozen.domain.area)
        # Order 1 is far cheaper and leads to the same patterns, unless spots can sit on sources.
        exact = (
            any(not s.pinned for s in frozen.sources)
            or frozen.cores.typical is not frozen.cores.plain
        )
        self.rough = frozen if exact or frozen.order == 1 else frozen._other_order
        self.on_wall, self.ashore = on_wall, 0.0  # the chance of a new spot being on the wall
        wall = self.congruence.offsets(frozen.domain.boundary(np.linspace(0, 1, 200)))
        self.box = [(part.min(), part.max()) for part in (wall.real, wall.imag)]
        self.known: list[_Known] = []

    def attempt(self, index: int) -> None:
        """Every other start is symmetric, and stays so; each pair drifts or is solved in turn."""
        self.ashore = self.random.choice(_ASHORE) if self.on_wall else 0.0
        with suppress(*NUMERICAL):
            offsets = self._arrangement(self._subgroup() if index % 2 else [(1 + 0j, False)])
            positions = self.congruence.positions(offsets)
            footing = footing_of(self.frozen, positions)
            mover = RestSearch(lambda points: system_at(self.rough, points, True, footing))
            if start := mover.coexisting(positions):
                for candidate in mover.relaxed(*start, newton=index % 4 > 1):
                    self._record(candidate)

    def _subgroup(self) -> list[tuple[complex, bool]]:
        """The powers of one random symmetry, or in a round model a random dihedral group too."""
        if self.congruence.continuous:
            turns = self.random.choice([1, 1, 2, *range(1, self.n + 1)])
            senses = (False, True) if turns == 1 or self.random.random() < 0.7 else (False,)
            return [(np.exp(2j * np.pi * k / turns), s) for k in range(turns) for s in senses]
        maps = self.congruence.maps
        if self.random.random() < 0.25:
            return maps
        turn, mirrored = maps[self.random.integers(len(maps))]
        if mirrored:
            return [(1 + 0j, False), (turn, True)]
        return [(turn**k, False) for k in range(len(maps))]

    def _arrangement(self, group: list[tuple[complex, bool]]) -> np.ndarray:
        """n spots, as whole orbits of the group for as long as those fit."""
        spots = np.zeros(0, complex)
        while len(spots) < self.n:
            poll()
            orbits = [orbit for orbit in self._orbits(group) if len(spots) + len(orbit) <= self.n]
            rooms = [self._room(spots, orbit) for orbit in orbits]
            if max(rooms, default=0) > self.frozen.spot_width:
                spots = np.append(spots, orbits[int(np.argmax(rooms))])
            elif len(group) > 1:
                group = [(1 + 0j, False)]
            elif self.random.random() < 0.01:
                raise OutOfRange("there is no room for another spot")
        return spots

    def _orbits(self, group: list[tuple[complex, bool]]) -> Iterator[np.ndarray]:
        """Of random points: some anywhere, some on a mirror line, and the centre."""
        mirrors = [turn for turn, mirrored in group if mirrored]
        on_mirror = bool(mirrors) and self.random.random() < 0.4
        ashore = self.ashore and self.random.random() < self.ashore
        cornered = ashore and self.random.random() < _CORNERED
        for dart in range(2 * _DARTS):
            z = complex(*(self.random.uniform(*sides) for sides in self.box))
            if on_mirror or (mirrors and dart >= _DARTS):
                z = (z + mirrors[self.random.integers(len(mirrors))] * z.conjugate()) / 2
            if len(group) > 1 and dart == _DARTS:
                z = 0j
            if ashore:
                z = self._ashore(z, bool(cornered))
            images = np.array([turn * (z.conjugate() if flip else z) for turn, flip in group])
            repeats = np.tril(abs(images[:, None] - images) < 1e-9 * self.size, -1).any(axis=1)
            yield images[~repeats]

    def _ashore(self, z: complex, cornered: bool) -> complex:
        """The nearest point of the wall, or the nearest corner."""
        domain, point = self.frozen.domain, self.congruence.positions(np.array([z]))
        footing = CORNER if cornered and len(domain.corner_points) else WALL
        return complex(self.congruence.offsets(placed(domain, point, np.array([footing])))[0])

    def _room(self, others: np.ndarray, orbit: np.ndarray) -> float:
        """The least distance from the orbit's first point to another site or its own image."""
        domain = self.frozen.domain
        wall = Layout(self.frozen.outer, self.congruence.positions(orbit[:1])).wall_distances[0]
        others = np.concatenate([others, orbit[1:], self.congruence.places])
        gaps = abs(nearest_copy(others - orbit[0], domain.periods))
        return float(min(2 * wall, gaps.min(initial=np.inf)))

    def _record(self, candidate: Candidate) -> None:
        forms = [self._form(*candidate)]
        if not (known := self._recognised(*forms[0])):
            if not (point := self._solved(*candidate)):
                return
            z, positions = (
                point.state,
                point.state[len(candidate[0]) :][: 2 * self.n].reshape(-1, 2),
            )
            forms.append(self._form(z, positions))
            if not (known := self._recognised(*forms[1])):
                point = self._solved(z, self._upright(positions)) or point
                self.known.append(_Known(point, bool(point.stable), forms))
                return
        known.hits += 1

    def _form(self, z: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.congruence.offsets(positions), z[: self.n] / self.frozen.cores.unit

    def _recognised(self, offsets: np.ndarray, uptakes: np.ndarray) -> _Known | None:
        for known in self.known:
            for target, sizes in known.forms:
                for _, order in self.congruence.copies(offsets, target, _SAME * self.size):
                    if np.allclose(uptakes[order], sizes, rtol=10 * _SAME):
                        return known
        return None

    def _solved(self, z: np.ndarray, positions: np.ndarray) -> Point | None:
        problem = SteadyPattern(self.model, positions, z[: self.n])
        newton = DampedNewton(
            problem, problem.state_of(z[: problem._size], positions), problem.params
        )
        if not newton.run() or problem.system(newton.x, problem.params)[0].sites.crowding():
            return None
        params = dict(problem.params)
        return Point(problem, params, newton.x, problem.quantities(newton.x, params))

    def _upright(self, positions: np.ndarray) -> np.ndarray:
        """In a round model, with a mirror line or else the outermost spot on the x axis."""
        if not self.congruence.continuous:
            return self.frozen.domain.wrap(positions)
        z = self.congruence.offsets(positions)
        angles = [
            np.angle(complex(*matrix[:, 0])) / 2
            for matrix, _ in rotation.isometries(np.column_stack([z.real, z.imag]))
            if np.linalg.det(matrix) < 0
        ]
        angle = angles[0] if angles else np.angle(z[abs(z).argmax()])
        return self.congruence.positions(z * np.exp(-1j * angle))
