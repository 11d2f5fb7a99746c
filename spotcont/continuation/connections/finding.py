"""The first connection: of a `Connection`, or at the end of a family of orbits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from spotcont.continuation.connections.problem import Connection
from spotcont.continuation.connections.refinement import Unbroken, converged, guessed
from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.connections.saddles import HeldField, Pencil
from spotcont.continuation.connections.search import Guess, LinkSearch
from spotcont.continuation.errors import NUMERICAL, NoSolutionError, original
from spotcont.continuation.orbits.collocation.vector_field import VectorField
from spotcont.continuation.orbits.following.infinite_period import approached
from spotcont.continuation.orbits.results import Orbit
from spotcont.continuation.problem import Params
from spotcont.support.kinds import Kind

SAME = 1e-6  # of their sizes: two equilibria that are this near are one
NEUTRAL = 1e-9  # of the largest eigenvalue: a smaller real part is zero
HUMP = 0.2  # of the highest: the least rise and fall that counts as one
NEARBY = 0.15  # of the parameter
MOST_GUESSES = 16


def sought(connection: Connection, p: Params) -> ConnectingOrbit:
    field, free = HeldField(connection.dynamics), connection.free
    field.check_dynamics()
    saddles, turns = _equilibria(connection, field, p)
    _check_dimensions(saddles, free)
    search, rests = (
        LinkSearch(field, saddles, turns, p, free),
        np.array([each.x for each in saddles]),
    )
    guesses: Iterable[Guess] = search.guesses()
    if connection.guess is not None:
        times, states = connection.guess
        states = states - _whole_turns(field, states[0] - rests[0])
        turns = _whole_turns(field, states[-1] - rests[-1])
        guesses = [(guessed(times, states, saddles, turns, saddles[0].unstable), dict(p))]
    failure: BaseException | None = None
    for _, (link, near) in zip(range(MOST_GUESSES), guesses, strict=False):
        try:
            found = converged(field, link, near, free, saddles[0].units)
            return found if connection.guess is not None else _simplest(field, found, free)
        except NUMERICAL as error:
            failure = original(error)
        if isinstance(failure, Unbroken) or search.hits > 2:
            raise ValueError(
                f"{free} cannot fix this connection: it persists as {free} changes, as it does with"
                " a conserved energy, a reversing symmetry or an invariant plane. Free a parameter"
                " that breaks it, such as a damping"
            )
    if connection.guess is not None:
        raise NoSolutionError(f"no connection was found near the guess: {failure}")
    where = f"for {free} from {search.span[0]:.6g} to {search.span[1]:.6g}"
    where = where if search.span[0] < search.span[1] else f"near {free} = {p[free]:.6g}"
    raise NoSolutionError(
        f"no connection was found {where}. Start {free} nearer to it, or give its shape as guess="
    )


def _simplest(field: VectorField, loop: ConnectingOrbit, free: str) -> ConnectingOrbit:
    """The loop's first hump alone, if it has several and that one closes nearby.

    Loops of several humps crowd beside a single one, and bisection may meet any of them first.
    """
    from scipy.signal import find_peaks

    if loop.kind != Kind.HOMOCLINIC or loop.turns.any():
        return loop
    times, u = loop.link.mesh.times, loop.offsets
    saddles = [Pencil(field, loop.source, loop.params, loop.extent)]
    for each in u.T:
        height = each / (each[np.abs(each).argmax()] or 1.0)
        humps = find_peaks(height, height=HUMP, prominence=HUMP)[0]
        if len(humps) < 2:
            continue
        last = humps[0] + int(height[humps[0] : humps[1]].argmin()) + 1
        with suppress(*NUMERICAL):
            link = guessed(
                times[:last], loop.source + u[:last], saddles, loop.turns, loop.dimension
            )
            single = converged(field, link, loop.params, free, loop.extent)
            if abs(single[free] - loop[free]) < NEARBY * abs(loop[free]):
                return single
    return loop


def dwells(orbit: Orbit) -> bool:
    """Whether an orbit of a family is near a connection."""
    return len(orbit.setup.free) == 1 and bool(approached(orbit))


def at_end(orbit: Orbit, free: str) -> ConnectingOrbit:
    """The connection that an orbit of long period is near; of a cycle of them, one that breaks."""
    points = approached(orbit)
    if not points:
        raise ValueError(
            "this orbit dwells at no saddle and no saddle-node, so it leads to no connection"
        )
    field, circle = HeldField(points[0].problem), points[0].kind == Kind.FOLD
    p, sizes = points[0].params, np.broadcast_to(orbit.sizes(), orbit.state.shape)
    failure: BaseException | str = "the dimensions of its saddles do not allow it"
    for times, states, rests in _passages(field, orbit, [each.state for each in points], sizes):
        saddles = [Pencil(field, x, p, sizes) for x in rests]
        unstable = int(np.abs(saddles[0].values).argmin()) if circle else saddles[0].unstable
        if not circle and saddles[-1].unstable != unstable:
            continue
        link = guessed(
            times, states, saddles, _whole_turns(field, states[-1] - rests[-1]), unstable
        )
        try:
            return converged(field, link, p, free, sizes, circle)
        except NUMERICAL as error:
            failure = str(original(error)) or f"{free} does not break it"
    raise NoSolutionError(f"no connection was found at the end of this family: {failure}")


def _passages(
    field: VectorField, orbit: Orbit, rests: Sequence[np.ndarray], sizes: np.ndarray
) -> Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The orbit, cut where it is nearest to each equilibrium: times, states and equilibria."""
    lap = orbit.times[:-1]
    times, angles = np.append(lap, lap + orbit.period), list(field.problem.angle_indices)
    states = orbit.profile(times)
    states[:, angles] = np.unwrap(states[:, angles], axis=0)
    gaps = [states[: len(lap)] - x for x in rests]
    cuts = [np.abs((gap - _whole_turns(field, gap)) / sizes).max(axis=1).argmin() for gap in gaps]
    order = np.argsort(cuts)
    for source, target in zip(order, np.roll(order, -1), strict=True):
        span = slice(cuts[source], cuts[target] + len(lap) * (cuts[target] <= cuts[source]) + 1)
        lifted = states[span] - _whole_turns(field, states[cuts[source]] - rests[source])
        yield times[span], lifted, np.array([rests[i] for i in dict.fromkeys([source, target])])


def _whole_turns(field: VectorField, gaps: np.ndarray) -> np.ndarray:
    is_angle = np.isin(np.arange(gaps.shape[-1]), field.problem.angle_indices)
    return np.where(is_angle, 2 * np.pi * np.round(gaps / (2 * np.pi)), 0.0)


def _equilibria(
    connection: Connection, field: VectorField, p: Params
) -> tuple[list[Pencil], np.ndarray | None]:
    """One or two saddles, and the turns between them; None leaves those of a loop open."""
    guesses = connection.source, connection.target
    reach = np.abs(guesses).max(axis=0)
    sizes = np.maximum(reach, field.problem.typical_sizes(reach, p))
    saddles = []
    for label, guess in zip(("source", "target"), guesses, strict=True):
        try:
            found = Pencil.near(field, guess, p, sizes)
        except NUMERICAL as error:
            raise NoSolutionError(f"near the {label}, {original(error)}") from None
        saddles.append(Pencil(field, found.x - _whole_turns(field, found.x - guess), p, sizes))
    gap = saddles[1].x - saddles[0].x
    turns = _whole_turns(field, gap)
    if np.abs((gap - turns) / sizes).max() > SAME:
        return saddles, 0 * turns
    if not turns.any() and np.abs((guesses[1] - guesses[0]) / sizes).max() > 0.3:
        where = ", ".join(f"{each:.6g}" for each in saddles[0].x[:6])
        raise NoSolutionError(
            f"the source and the target both lead to the equilibrium ({where}). Guess them better,"
            " or give the same guess twice for a loop"
        )
    return saddles[:1], turns if turns.any() else None


def _check_dimensions(saddles: list[Pencil], free: str) -> None:
    for label, saddle in zip(("source", "target"), saddles, strict=False):
        if np.abs(saddle.values.real).min() <= NEUTRAL * np.abs(saddle.values).max():
            raise ValueError(
                f"the {label} has an eigenvalue on the imaginary axis, so it is no saddle; start"
                f" from another value of {free}"
            )
    n, leaving = len(saddles[0].values), saddles[0].unstable
    arriving = n - saddles[-1].unstable
    needed = n + 1 - leaving - arriving  # the two manifolds must share a curve
    if needed == 1 and leaving and arriving:
        return
    counts = (
        f"the source's unstable manifold has dimension {leaving} and the target's stable manifold"
        f" has dimension {arriving}, in a space of dimension {n}"
    )
    if not (leaving and arriving):
        verdict = f"no orbit can {'reach the target' if leaving else 'leave the source'}"
    elif needed > 1:
        verdict = f"they meet only if {needed} parameters are tuned"
    else:
        verdict = f"a connection persists over a whole range of {free}"
    raise ValueError(
        f"one parameter cannot fix this connection: {counts}, so {verdict}. The two dimensions"
        f" must add up to {n}, and neither may be 0"
    )
