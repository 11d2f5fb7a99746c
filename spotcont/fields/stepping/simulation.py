"""A `ReactionDiffusion` on its way through time, in a space that follows its fields."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spotcont.continuation.errors import Exhausted
from spotcont.fields.discretised import Discretised
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.resolving import Expansion, Resolver, first_space, fitted, projected
from spotcont.fields.spaces.space import Sampler, Space
from spotcont.fields.stepping import modes
from spotcont.fields.stepping.bdf import History, StepFailed
from spotcont.fields.stepping.gauge import Gauge, spreads
from spotcont.fields.stepping.jumps import jump_within
from spotcont.fields.stepping.methods import Explicit, Implicit, transferred
from spotcont.fields.stepping.noise import perturbed
from spotcont.fields.stepping.results import FieldSnapshot
from spotcont.fields.stepping.settings import Settings
from spotcont.fields.stepping.start import invades, sampler_of
from spotcont.support.validity import warn

_COARSER = 0.72  # times the resolution of a branch, which makes the tolerance in space 1e-3
_STEP_ERROR = 0.3  # of that tolerance
_START = 1.63  # times the resolution: `fitted` then meets the tolerance itself
_REVIEW = 24  # steps between two looks at the growth rates, and at whether to coarsen
_PATIENCE = 3  # steps on a new mesh before its error is believed; and tries that may fail
_FORCED_STEPS = 200  # the fewest, if the equations depend on time
# Steps become implicit once stability holds explicit ones this far below both the longest step
# and the time in which the fields change.
_STIFF = 60.0
# By dimension: past so many waves, graded elements take over if they need this share of them.
_MANY_WAVES = {1: (600, np.inf), 2: (60_000, 0.12)}
_QUIET = 0.1  # of the kinetics' time: the rough edges of a start diffuse before they are resolved
_FIRST_STEP = 0.01  # of that wait
_INSTANT = 1e-11  # of the time


@dataclass
class Memory:
    """What decides when the space or the method changes."""

    quiet: float  # nothing does before this time
    age: int = 0  # steps in this space
    stiff: int = 0  # reviews in a row that found explicit steps too short
    failures: int = 0  # refinements in a row that did not lower the error
    error: float = np.inf  # before the last refinement
    excused: float = 0.0  # an error that refinement could not lower


class FieldSimulation:
    """Call `step` until `t` reaches `t_end`."""

    method: Explicit | Implicit

    def __init__(self, start: Any, settings: Settings, t_end: float, times: np.ndarray) -> None:
        """From a problem, a point or a snapshot. `times` are those of the snapshots."""
        self.problem, self.params = getattr(start, "problem", start), dict(start.params)
        self.settings, self.t_end, self._times = settings, t_end, times
        self._system, self._domain = (
            self.problem.system,
            self.problem.domain.with_params(self.params),
        )
        self.work: Counter[str] = Counter()
        self.snapshots: list[FieldSnapshot] = []
        with np.errstate(all="ignore"):
            self._begin(sampler_of(start))
        self._take_snapshots(-np.inf)

    @property
    def t(self) -> float:
        return self.method.t

    @property
    def status(self) -> str:
        return f"{self._c.size} unknowns"

    def restart(self, space: Space, t: float, history: History, modal: bool) -> None:
        kind = Explicit if modal else Implicit
        self.method = kind(self._system, space, self.params, t, history, self.work)
        self._c, self._stiff = self.method.at(t), False
        self.work["unknowns"] = max(self.work["unknowns"], self._c.size)
        self._look_at_rates()

    def step(self) -> None:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
            self._adapt()
            before, method = self.t, self.method
            due = self._times[self._times > before][: not method.interpolates]
            stop, jump = float(due.min(initial=self.t_end)), None
            if not self._system.autonomous:
                ahead = min(stop, before + min(method.next_step, self._longest))
                jump = jump_within(method.rates, before, ahead)
            if not jump or jump[0] - before > _INSTANT * jump[1]:
                self._advance(jump[0] if jump else stop)
            else:
                history = History(self._c.reshape(1, -1), 0, _FIRST_STEP * self._quiet)
                self.restart(method.space, jump[1], history, not method.interpolates)
                self.memory.quiet = self.t + self._quiet
            self._take_snapshots(before)

    def _advance(self, stop: float) -> None:
        before, old, method, space = self.t, self._c, self.method, self.method.space
        scales = self.gauge.scales(space, old)
        try:
            method.step(stop, self._longest, _STEP_ERROR * self._resolver.tolerance * scales)
        except StepFailed as failure:
            raise StepFailed(
                self._dispersion.ill_posed() or f"{failure}; {self._ranges()}"
            ) from None
        self._c = method.at(self.t)
        self.gauge.record(space, old, self._c)
        self.memory.age += 1
        if not (method.interpolates or self.memory.age % _REVIEW):
            changes = spreads(space, self._c - old)[1] / scales
            self._stiff = self._held_back(self.t - before, changes.max())

    def keep_last_fields(self) -> None:
        if len(self._times) and self.t not in [shot.t for shot in self.snapshots[-1:]]:
            self.snapshots.append(self._snapshot(self.t))

    def _snapshot(self, t: float) -> FieldSnapshot:
        return FieldSnapshot(self.problem, self.params, t, self.method.space, self.method.at(t))

    def _take_snapshots(self, after: float) -> None:
        due = self._times[(self._times > after) & (self._times <= self.t)]
        self.snapshots += [self._snapshot(float(t)) for t in due]

    def _begin(self, sampler: Sampler) -> None:
        system, p, settings = self._system, self.params, self.settings
        even = Discretised(system, first_space(system, self._domain, modal=True))
        local = invades(even, sampler, p, self.t_end)
        modal = not local and even.space.eigenvalues is not None and modes.suits(system, p)
        try:
            space, c = self._fitted(sampler, modal, local)
        except Exhausted:
            if not modal:
                raise
            space, c = self._fitted(sampler, modal := False)
        self.gauge = Gauge.of(space, c)
        for i, row in enumerate(self._resolver.scaled(space, c)[: len(c)]):
            rough = space.error(row[None]) > _PATIENCE * self._resolver.tolerance
            if rough and not system.diffuses(i) and system.masses(p)[i]:
                self._unresolved(
                    0.0, f"the start of {system.fields[i]} jumps, and does not diffuse"
                )
        if settings.perturbation:
            wavenumber = Dispersion(even, projected(sampler, even.space), p).wavenumbers.max()
            totals = set(p).difference(system.parameters, self._domain.params)
            c = perturbed(space, c, settings.perturbation, settings.seed, wavenumber, bool(totals))
            self.gauge = Gauge.of(space, c)
        rate = Dispersion(Discretised(system, space), c, p).rate
        self._quiet = _QUIET * min(1 / rate, *self._times[self._times > 0][:1], self.t_end)
        self.memory = Memory(self._quiet)
        self.restart(space, 0.0, History(c.reshape(1, -1), 0, _FIRST_STEP * self._quiet), modal)

    def _fitted(
        self, sampler: Sampler, modal: bool, local: bool = False
    ) -> tuple[Space, np.ndarray]:
        local = local or (not modal and self._domain.dimension == 1)  # their matrices are banded
        first = first_space(self._system, self._domain, modal, local=local)
        limits = _START * _COARSER * self.settings.resolution, self.settings.max_unknowns
        return fitted(self._system, self._domain, sampler, self.params, *limits, first=first)

    @property
    def _resolver(self) -> Resolver:
        resolution = _COARSER * self.settings.resolution
        return Resolver(self._system, resolution, self.settings.max_unknowns, self.gauge.floors)

    def _look_at_rates(self) -> None:
        """An implicit step much longer than an instability's time scale would damp it."""
        equations = Discretised(self._system, self.method.space)
        self._dispersion = dispersion = Dispersion(equations, self._c, self.params, self.t)
        uniform, rate = dispersion.rates(np.zeros(1)), dispersion.rate
        lively = (
            dispersion.wavenumbers.any() or uniform.imag.any() or (uniform.real > 1e-9 * rate).any()
        )
        self._natural = 1 / (rate * self.settings.resolution) if lively else np.inf
        longest = self._natural if self.method.interpolates else np.inf
        if not self._system.autonomous:
            longest = min(longest, self.t_end / _FORCED_STEPS)
        self._longest = self.settings.max_step or longest

    def _held_back(self, step: float, change: float) -> bool:
        room = min(self._natural, self._longest, (self.t_end - self.t) / _STIFF)
        spacing = np.diff(self._times).min(initial=np.inf)  # steps may be short only to meet these
        return bool(_STIFF * change < 1 and _STIFF * step < room and 4 * step < spacing)

    def _adapt(self) -> None:
        method, memory, space = self.method, self.memory, self.method.space
        review = not memory.age % _REVIEW
        if memory.age and review:
            memory.stiff = (memory.stiff + 1) * self._stiff
            if memory.stiff >= _PATIENCE and self._turn_implicit(np.inf):
                return
            self._look_at_rates()
        if self.t < memory.quiet or memory.age < _PATIENCE or memory.age % method.check_every:
            return
        resolver, wavenumbers = self._resolver, self._dispersion.wavenumbers
        scaled = resolver.scaled(space, self._c)
        error, reached = space.error(scaled), memory.excused or (wavenumbers <= space.reach).all()
        if error <= resolver.tolerance:
            memory.failures, memory.error = 0, np.inf
        if error > max(resolver.tolerance, memory.excused) or not reached:
            self._refine(scaled, error)
        elif review:
            memory.excused *= error > resolver.tolerance
            coarser = space if memory.excused else resolver.coarsened(space, scaled, wavenumbers)
            if coarser is space:
                method.refresh()
            else:
                self._move(coarser)

    def _refine(self, scaled: np.ndarray, error: float) -> None:
        space, memory, modal = self.method.space, self.memory, not self.method.interpolates
        memory.failures = (memory.failures + 1) * (error > memory.error / 1.5)
        memory.error = error
        many, share = _MANY_WAVES[space.dimension]
        if modal and space.size > many and self._turn_implicit(share * space.size):
            return
        try:
            if memory.failures >= _PATIENCE:
                raise Exhausted("finer meshes do not lower the error, as where a field jumps")
            self._move(self._resolver.refined(space, scaled, self._dispersion.wavenumbers))
        except Exhausted as cause:
            self._unresolved(self.t, self._dispersion.ill_posed() or str(cause))
            memory.excused, memory.failures, memory.error = 4 * error, 0, np.inf

    def _unresolved(self, t: float, cause: str) -> None:
        if not self.work["unresolved"]:
            warn(f"the fields are not resolved at t = {t:.4g}: {cause}")
        self.work["unresolved"] += 1

    def _move(self, space: Space) -> None:
        old = self.method
        self.restart(
            space, self.t, transferred(old.history, old.space, space), not old.interpolates
        )
        if isinstance(self.method, Implicit):
            self.method.stepper.settle()
        self.memory.age = 0
        self.work["remeshes"] += 1

    def _turn_implicit(self, most: float) -> bool:
        """Unless that takes more than `most` functions, or more unknowns than are allowed."""
        with suppress(Exhausted):
            space, c = self._fitted(Expansion(self.method.space, self._c), modal=False)
            if space.size < most:
                history = replace(self.method.history, differences=c.reshape(1, -1))
                self.restart(space, self.t, history, modal=False)
                self.memory = Memory(self.memory.quiet)
                return True
        return False

    def _ranges(self) -> str:
        values = self.method.space.values(self._c)
        rows = zip(self._system.fields, values.min(1), values.max(1), strict=True)
        return ", ".join(f"{name} lies in [{low:.3g}, {high:.3g}]" for name, low, high in rows)
