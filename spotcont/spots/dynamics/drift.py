"""The reduced dynamics of spots, from a pattern to a trajectory."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import numpy as np

from spotcont.continuation.errors import OutOfRange, Unresolved
from spotcont.continuation.problem import Problem
from spotcont.continuation.results.ends import End, Reason
from spotcont.continuation.results.point import Point
from spotcont.spots.dynamics.events import Trigger
from spotcont.spots.dynamics.instant import Instant, PatternLost, matching_at
from spotcont.spots.dynamics.integrator import Leg
from spotcont.spots.dynamics.recorder import Recorder
from spotcont.spots.dynamics.surgery import Surgeon
from spotcont.spots.dynamics.trajectory import DriftReason, Trajectory
from spotcont.spots.dynamics.validity import drift_cautions
from spotcont.spots.models.model import Model
from spotcont.spots.patterns.configuration import configuration
from spotcont.support.arguments import positive_number
from spotcont.support.deadline import OutOfTime
from spotcont.support.progress import Progress, progress
from spotcont.support.validity import warn

# The default threshold over Sigma_2, by order. The first is the paper's. The second is empirical:
# order 2 follows the stretching of a spot, and needs only to keep away from the pole of gamma.
PAST_SIGMA_2 = {1: 4.4 / 4.302448, 2: 1.15}
BEFORE_POLE = 1.0126  # a threshold within this factor of gamma's pole would stall the integrator
MOST_OPERATIONS = 200  # at one instant; more means that they undo each other

# Without surgery these end a run. A spot may always come to or leave a source smoothly.
_STOPS = {
    Trigger.FOLD: (DriftReason.FOLD, "the strengths reach a fold, and the weakest spot would die"),
    Trigger.ZERO_ROOT: (DriftReason.INSTABILITY, "a real GCEP root is unstable (competition)"),
    Trigger.HOPF: (DriftReason.INSTABILITY, "the amplitudes start to oscillate (Hopf)"),
    Trigger.SPLIT: (DriftReason.INSTABILITY, "a spot is at or past its splitting threshold"),
    Trigger.PINNED_SPLIT: (
        DriftReason.INSTABILITY,
        "a pinned spot is past its splitting threshold",
    ),
    Trigger.SOURCE: (DriftReason.SOURCE, "a spot reaches a source, which pins it"),
}
_INOPERABLE = (Trigger.HOPF, Trigger.PINNED_SPLIT)


def drift(
    start: Problem | Point,
    t_end: float,
    *,
    surgery: bool = False,
    threshold: float | None = None,
    offset: float | None = None,
    rtol: float = 1e-6,
) -> Trajectory:
    """Move the spots of a pattern by the slow dynamics, from t = 0 to the PDE's time `t_end`.

    The run stops early, with the reason in `end`, at a fold, at an instability, or when a spot
    reaches a point source. A source that is too weak or too fast releases its spot. With
    ``order=2`` on the model the substrate lags behind the spots, and a spot slides onto and off a
    source's Gaussian without stopping the run.

    Parameters
    ----------
    start : Pattern, SteadyPattern, Ring or Point
        The spots at t = 0.
    t_end : float
        When to stop.
    surgery : bool
        Go on past those events: a spot that is too strong becomes two, at a fold or a zero root
        the weakest spot is removed, and a spot that reaches a bare source is pinned. Oscillations,
        and the splitting of a pinned spot, stop the run even then.
    threshold : float, optional
        The size of S at which surgery splits a spot at once. By default it is 2.3% past Sigma_2,
        which for Schnakenberg's model is 4.4; at order 2 it is 15% past. A weaker spot is split
        once its peanut-shaped mode has had time to grow.
    offset : float, optional
        How far to either side the two new spots are put. By default it is a tenth of the domain's
        radius, but at most ten widths of a spot.
    rtol : float
        A bound on the error of each step.

    Returns
    -------
    Trajectory

    Examples
    --------
    >>> import spotcont as sc
    >>> model = sc.Schnakenberg(eps=0.03, a="8 + 0.05*t")
    >>> run = sc.drift(sc.Pattern(model, [(0.3, 0)]), t_end=60, surgery=True)
    >>> [(round(event.t), event.kind) for event in run.events]
    [(16, 'split')]
    >>> run.strengths(60).round(2)
    array([2.75, 2.75])
    """
    t_end = positive_number("t_end", t_end)
    rtol, first = positive_number("rtol", rtol), configuration(start)
    usual = min(0.1 * first.model._radius, 10 * first.model.spot_width)
    offset = positive_number("offset", usual if offset is None else offset)
    threshold = _checked_threshold(first.model, threshold, surgery)
    uptake = threshold / abs(first.model.cores.unit) if surgery else None
    surgeon = Surgeon(first.model, len(first.positions), uptake, offset)
    with progress("drift") as state:
        run = _Drift(surgeon, surgery, t_end, rtol, state)
        try:
            matching = matching_at(first.model, 0.0, first.positions)
            end = run.go(Instant(first.model, 0.0, matching, first.z))
        except (PatternLost, FloatingPointError, Unresolved, OutOfRange) as lost:
            end = End(Reason.STEP_FAILED, f"{lost} at t = {run.t:.6g}")
        except KeyboardInterrupt:
            end = End(Reason.INTERRUPTED, f"at t = {run.t:.6g}")
        except OutOfTime:
            raise
        except Exception as error:  # from a user's schedule; what was computed is still good
            end = End(Reason.ERROR, f"{type(error).__name__} after t = {run.t:.6g}: {error}")
    if end in (Reason.STEP_FAILED, Reason.ERROR):
        warn(f"drift stopped early. {end}", RuntimeWarning)
    for caution in [*run.cautions, *surgeon.cautions]:
        warn(caution)
    return Trajectory(
        first.model,
        "drift",
        t_end if end == DriftReason.EXTINCT else run.t,  # no spot ever comes back
        end,
        run.recorder.tracks(),
        surgeon.events,
        options={"surgery": bool(surgery), "threshold": threshold, "offset": offset, "rtol": rtol},
        work=dict(run.work),
    )


def _checked_threshold(model: Model, threshold: float | None, surgery: bool) -> float:
    family = model.cores
    sigma = abs(family.threshold(2))
    if threshold is None:
        return float(f"{PAST_SIGMA_2[model.order] * sigma:.6g}")
    threshold, sign = positive_number("threshold", threshold), np.sign(family.unit)
    if threshold > PAST_SIGMA_2[model.order] * sigma:
        for strength in np.linspace(sigma, BEFORE_POLE * threshold, 12):
            if not sign * family.value("gamma", np.array([sign * strength]))[0] > 0:
                raise ValueError(
                    f"threshold must be below the pole of gamma, which is by S = {strength:.3g}; "
                    f"got {threshold:g}, and spots start to split at {sigma:.4g}"
                )
    if surgery and threshold < sigma:
        message = "the threshold is below Sigma_2, so stable spots will be split"
        warn(message)
    return threshold


class _Drift:
    """Alternates legs of drift with the operations between them."""

    def __init__(
        self, surgeon: Surgeon, surgery: bool, t_end: float, rtol: float, state: Progress
    ) -> None:
        self.t, self.recorder = 0.0, Recorder()
        self.work, self.cautions = Counter[str](), dict[str, None]()
        self._surgeon, self._surgery = surgeon, surgery
        self._t_end, self._rtol, self._state = t_end, rtol, state

    def go(self, now: Instant) -> End:
        trigger, times = None, Counter[float]()
        while True:
            if trigger is None:
                now, trigger = self._leg(now)
            when = f"at t = {self.t:.6g}"
            if trigger is None:
                return End(Reason.FINISHED, f"reached t = {self._t_end:g}")
            if trigger in _INOPERABLE or (trigger in _STOPS and not self._surgery):
                reason, message = _STOPS[trigger]
                return End(reason, f"{message} {when}")
            if self._undone_splits() > 3 + now.sites.n_spots:
                message = "new spots die as soon as they are split off"
                return End(DriftReason.INSTABILITY, f"{when} {message}")
            times[self.t] += 1
            if times[self.t] > MOST_OPERATIONS:
                raise PatternLost(self.t, "a spot is caught and released without end")
            after, trigger = self._surgeon.operate(trigger, now)
            if after is None:
                return End(DriftReason.EXTINCT, f"the last spot dies {when}")
            now = after

    def _undone_splits(self) -> int:
        """How often, at this instant, a split was followed by an annihilation."""
        kinds = [event.kind for event in self._surgeon.events if event.t >= self.t * (1 - 1e-8)]
        return sum(pair == ("split", "annihilation") for pair in pairwise(kinds))

    def _report(self, t: float) -> None:
        self._state.fraction = t / self._t_end
        self._state.detail = f"t = {t:.6g}, {len(self._surgeon.spots)} spots"

    def _leg(self, start: Instant) -> tuple[Instant, Trigger | None]:
        surgeon = self._surgeon
        if start.model.order == 2 and not len(start.memory):
            start = start.remembering(np.array([spot.shape for spot in surgeon.free], complex))
        leg = Leg(start, surgeon.growth, surgeon.rules, self._rtol, self.work, self._report)
        try:
            trigger = leg.run(self._t_end)
        finally:
            self.recorder.add(surgeon.spots, leg.samples)
            self.cautions.update(leg.cautions | dict.fromkeys(drift_cautions(leg.samples)))
            self.t = float(leg.samples[-1].t)
        for spot, growth in zip(surgeon.free, leg.growths[-1].tolist(), strict=True):
            spot.growth = growth
        for spot, shape in zip(surgeon.free, leg.samples[-1].shapes.tolist(), strict=True):
            spot.shape = shape
        return leg.samples[-1], trigger
