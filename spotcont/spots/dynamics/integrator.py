"""Integration of the slow dynamics from one event to the next.

    dx_j/dt = eps^2 gamma(S_j) grad U(x_j),

where U is the outer field less spot j's own singularity, and the strengths S solve the matching
system at every evaluation (Wong and Ward). At order 2 the variables of `elongation` and `lag`
join the positions. The method is Radau IIA (Hairer and Wanner, Solving Ordinary Differential
Equations II).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import Radau
from scipy.optimize import brentq, root

from spotcont.spots.dynamics.events import Rules, Trigger, grown
from spotcont.spots.dynamics.instant import Instant, PatternLost, matching_at
from spotcont.spots.gcep.matrix import Gcep
from spotcont.spots.gcep.validity import gcep_cautions
from spotcont.spots.gcep.winding import unstable_count
from spotcont.spots.matching import strengths
from spotcont.spots.matching.system import Matching

# All are empirical.
LARGEST_CHANGE = 0.25  # of an uptake in one step; more could be a jump to another branch
RECOUNT_CHANGE = 0.04  # of an uptake or a parameter, between winding counts
RECOUNT_MOVE = 0.15  # of a site, as a share of the domain's radius
FOLD_WINDOW = 1e-5  # of slow time: so close to a fold, the spots move in straight lines
TOWARDS_FOLD = 0.8  # the longest step, as a share of the forecast time to a fold
SCHEDULE_STEPS = 50  # the least number, so that a schedule's features are not stepped over
JUMP = 1e-6  # a larger margin at its located zero means that it is not continuous
PUSHED = 1e-4  # the least share of the forcing in the kernel, at a true fold
MEMORY_SLACK = 100  # on rtol: the lag is itself a small correction, and only roughly modelled


class Leg:
    """Drift between two events. `run` fills `samples`, which survive an error or Ctrl-C.

    `growths` holds for each sample how far the free spots' peanut modes have grown.
    """

    def __init__(
        self,
        start: Instant,
        growth: np.ndarray,
        rules: Rules,
        rtol: float,
        work: Counter[str],
        report: Callable[[float], None],
    ) -> None:
        self.samples, self.growths = [start], [growth]
        self._staged: dict[float, np.ndarray] = {}  # the strengths last found at times ahead
        self.cautions: dict[str, None] = {}
        self._model, self._rules, self._rtol = start.model, rules, rtol
        self._work, self._report = work, report
        self._paths: list[Callable[[float], np.ndarray]] = []  # from each sample to the next
        self._counted = 0  # the latest sample that is known to have no unstable root
        self._slow = (start.model._radius / start.model.eps) ** 2  # the time scale of drift
        self._window = FOLD_WINDOW * self._slow
        self._footing = start.sites.footing
        self._size, self._memory = start.positions.size, len(start.memory)

    def run(self, t_end: float) -> Trigger | None:
        """Go on to the first trigger, or to t_end. Raises PatternLost if neither is reached."""
        start = self.samples[0]
        if triggers := self._rules.fired(start, self.growths[0]):
            return triggers[0]
        if self._oscillates(start):
            return Trigger.HOPF
        trigger, first_step = None, None
        while trigger is None and self.samples[-1].t < t_end:
            try:
                trigger = self._integrate(t_end, first_step)
            except PatternLost as lost:
                gap = lost.t - self.samples[-1].t
                trigger = self._reach_fold(lost.t) if gap < self._window else None
                if trigger is None and gap < 1e-5 * self._window:
                    raise
                first_step = gap / 2
        # The count at a zero root itself is ambiguous, so the last one is taken just before.
        at_zero_root = trigger in (Trigger.FOLD, Trigger.ZERO_ROOT)
        return Trigger.HOPF if self._reach_hopf(len(self.samples) - 1 - at_zero_root) else trigger

    def _integrate(self, t_end: float, first_step: float | None) -> Trigger | None:
        start = self.samples[-1]
        longest = t_end / SCHEDULE_STEPS if self._model.time_dependent else np.inf
        imposed = np.zeros(len(self._forcing(start)))
        scales = np.append(self._scales(start), imposed + 1)
        solver = Radau(
            self._rates,
            start.t,
            np.concatenate([start.positions.ravel(), start.memory, imposed]),
            t_end,
            jac=None if self._memory else self._jacobian,
            rtol=self._rtol,
            atol=self._rtol * scales,
            first_step=first_step,
        )
        while solver.status == "running":
            safe = max(TOWARDS_FOLD * self._time_to_fold(), self._window / 2)
            solver.max_step = min(longest, safe)
            if message := solver.step():
                raise PatternLost(solver.t, message)
            self._work["steps"] += 1
            path = solver.dense_output()
            for t in ((solver.t_old + solver.t) / 2, solver.t):
                if trigger := self._advance(t, path):
                    return trigger
            if self._recount_is_due() and self._reach_hopf(len(self.samples) - 1):
                return Trigger.HOPF
        return None

    def _scales(self, now: Instant) -> np.ndarray:
        """The natural size of each position and of each entry of the memory."""
        model = now.sites.model
        radius, unit = model._radius, abs(model.cores.unit)
        if not self._memory:
            return np.full(self._size, radius)
        trailing = np.resize([unit, radius, radius], self._memory - self._size - 1)
        own = np.repeat([radius, model._first.height], self._size)
        return np.concatenate([own, MEMORY_SLACK * np.append(unit, trailing)])

    def _matching(self, t: float, y: np.ndarray) -> Matching:
        return matching_at(self._model, t, y[: self._size].reshape(-1, 2), self._footing)

    def _instant(self, t: float, y: np.ndarray, after: int = -1) -> Instant:
        """The pattern at these positions, on the branch of the sample `after`."""
        self._work["solves"] += 1
        last, guess = self.samples[after], self.samples[after].z
        matching = self._matching(t, y)
        if after == -1 and t in self._staged:  # the stages of a step are visited again and again
            guess = self._staged[t]
        elif after == -1 and len(self.samples) > 1 and (before := self.samples[-2]).t < last.t:
            guess = guess + (last.z - before.z) * min((t - last.t) / (last.t - before.t), 4)
        z = strengths.converge(matching, guess, iterations=10)
        if z is None or np.abs(matching.sites.uptakes(z) / last.uptakes - 1).max() > LARGEST_CHANGE:
            raise PatternLost(t, "the strengths cannot be continued")
        self._staged[t] = z
        return Instant(self._model, t, matching, z, y[self._size :][: self._memory].copy())

    def _forcing(self, now: Instant) -> np.ndarray:
        """Integrated beside the positions, so that error control also sees what is imposed."""
        if not self._model.time_dependent:
            return np.zeros(1)
        supply = now.matching.linear_part[1][-1] / now.matching.scales[-1]
        return (
            np.append(now.sites.points[now.sites.n_free :] / self._model._radius, supply)
            / self._slow
        )

    def _rates(self, t: float, y: np.ndarray) -> np.ndarray:
        now = self._instant(t, y)
        return np.concatenate([now.rates[0].ravel(), now.rates[1], self._forcing(now)])

    def _jacobian(self, t: float, y: np.ndarray) -> np.ndarray:
        now = self._instant(t, y)
        return np.pad(now.matching.drift_jacobian(now.z), (0, len(y) - self._size))

    def _advance(self, t: float, path: Any) -> Trigger | None:
        """Take a sample at t, or at the first trigger before it."""
        now = self._instant(t, path(t))
        crossings = []
        for trigger in self._rules.fired(now, self._growth(now)):

            def margin(time: float, trigger: Trigger = trigger) -> float:
                then = self._instant(time, path(time))
                return self._rules.margin(trigger, then, self._growth(then))

            begin = self.samples[-1].t
            if not margin(begin) > 0:  # as rounding can leave it just after an event
                crossings.append((begin, trigger))
                continue
            when = brentq(margin, begin, t, xtol=1e-13 * self._slow, rtol=1e-14)
            if not abs(margin(when)) <= JUMP:
                raise PatternLost(when, "the strengths jumped to another branch")
            crossings.append((when, trigger))
        first = None
        if crossings:
            when, first = min(crossings, key=lambda crossing: crossing[0])
            now = self._instant(when, path(when))
        self._keep(now, path)
        return first

    def _growth(self, now: Instant) -> np.ndarray:
        if self._rules.threshold is None or self._memory:
            return self.growths[-1]
        return grown(self.growths[-1], self.samples[-1], now)

    def _keep(self, now: Instant, path: Callable[[float], np.ndarray]) -> None:
        self.cautions.update(dict.fromkeys(now.sites.crowding(with_sources=False)))
        self.growths.append(self._growth(now))
        self._report(now.t)
        self.samples[-1].sites.layout.forget()
        self._staged.clear()
        self.samples.append(now)
        self._paths.append(path)

    def _time_to_fold(self) -> float:
        """A forecast that saves failed steps: near a fold the stiffness squared falls linearly."""
        before, last = self.samples[-2:][0], self.samples[-1]
        if not last.stiffness < before.stiffness:
            return np.inf
        return (last.t - before.t) / ((before.stiffness / last.stiffness) ** 2 - 1)

    def _reach_fold(self, t_lost: float) -> Trigger | None:
        """Solve for the time at which the branch turns back, and take a sample there."""
        last = self.samples[-1]
        if last.sites.n_active < 2 and last.matching.conserves:
            return None
        velocities, unit = last.rates[0], last.matching.scales[0]

        def path(t: float) -> np.ndarray:
            return np.append(last.positions + (t - last.t) * velocities, last.memory)

        def instant(unknowns: np.ndarray) -> Instant:
            t = last.t + (unknowns[-1] - 1) * self._window
            matching = self._matching(t, path(t))
            return replace(last, t=t, matching=matching, z=unit * unknowns[:-1])

        def equations(unknowns: np.ndarray) -> np.ndarray:
            now = instant(unknowns)
            residual = now.matching.residual(now.z)
            if not np.isfinite(residual).all():
                raise PatternLost(now.t, "a spot has vanished")
            return np.append(residual / unit, now.stiffness)

        try:
            found = root(
                equations, np.append(last.z / unit, 1.0), tol=1e-12, options={"eps": 1e-12}
            )
        except PatternLost:
            return None
        fold = instant(found.x)
        if np.abs(found.fun).max() > 1e-9 or not last.t <= fold.t <= 2 * t_lost - last.t:
            return None
        self._keep(fold, path)
        # At a pitchfork, rounding makes a tiny fold; the forcing then has no share in the kernel.
        push = equations(found.x + np.eye(len(found.x))[-1])[:-1]
        values, vectors = np.linalg.eigh(fold.matching.jacobian(fold.z))
        share = abs(vectors[:, abs(values).argmin()] @ push) / np.linalg.norm(push)
        return Trigger.FOLD if share > PUSHED else Trigger.ZERO_ROOT

    def _oscillates(self, now: Instant) -> bool:
        self._work["counts"] += 1
        gcep = Gcep(now.matching, now.z)
        count = unstable_count(gcep)
        self.cautions.update(dict.fromkeys(gcep_cautions(gcep, lambda: count)))
        return count > 0

    def _recount_is_due(self) -> bool:
        then, now = self.samples[self._counted], self.samples[-1]
        old, new = then.sites.model, now.sites.model
        ratios = np.append(now.uptakes / then.uptakes, [new.tau / old.tau, new.D / old.D])
        moved = np.abs(now.sites.points - then.sites.points).max() / new._radius
        return bool(np.abs(ratios - 1).max() > RECOUNT_CHANGE or moved > RECOUNT_MOVE)

    def _reach_hopf(self, latest: int) -> bool:
        """If that sample has unstable roots, cut the run back to where they crossed the axis."""
        if latest <= self._counted or not self._oscillates(self.samples[latest]):
            self._counted = max(latest, self._counted)
            return False
        before = self._counted
        while not self._oscillates(self.samples[before + 1]):
            before += 1
        low, high = self.samples[before], self.samples[before + 1]
        while high.t - low.t > 1e-8 * high.t:
            t = (low.t + high.t) / 2
            middle = self._instant(t, self._paths[before](t), after=before)
            low, high = (low, middle) if self._oscillates(middle) else (middle, high)
        self.samples[before + 1 :] = [high]
        self._counted = before + 1
        return True
