"""From one chart of a reaction-diffusion system to the next: meshes, units and phase conditions."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spotcont.continuation.errors import Exhausted
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import generic, shifted
from spotcont.continuation.linalg.null_space import smallest_singular
from spotcont.continuation.problem import Params
from spotcont.continuation.results.point import Point
from spotcont.fields.dispersion import Dispersion
from spotcont.fields.readings import Reader
from spotcont.fields.resolving import Resolver
from spotcont.fields.spaces.space import Space
from spotcont.fields.steady import phases, waves
from spotcont.fields.steady.equations import Chart, Steady
from spotcont.fields.steady.setting import Setting
from spotcont.support.kinds import Kind

NOTHING = 1e-5  # of its unit: a field this small counts as zero, and is not resolved for itself
OUTGROWN, SHRUNK = 5.0, 1e-3  # sizes of a field, over its unit, at which that is renewed
OTHER_RATE = 30.0  # likewise for the kinetics' rate
UNIFORM = 1e-5  # of its unit: the range of a field that is flat at a located point
AT_REST = 1e-7  # a smaller speed, in its own unit, is rounding error
UPRIGHT = 1e-2  # a smaller slope in the parameter is that of a curve which turns
# By dimension: how many widths of a spot in the domain tighten the tolerance, and at most how much.
SHARP = {1: (20.0, 300.0), 2: (40.0, 10.0)}
ON_RELATION = 2e-3  # of that at half or twice its wavenumber: the growth of a critical wave
PROBE = 0.3  # the weight of an eigenfunction's error, which an eigenvalue feels less


class FieldAtlas:
    """Implements `Atlas`. `problem` is a ReactionDiffusion, which makes its other charts."""

    def __init__(self, problem: Any, setting: Setting, chart: Chart) -> None:
        self.problem, self.setting, self.chart = problem, setting, chart
        self.resolver = Resolver(
            setting.system, setting.resolution, setting.max_unknowns, NOTHING * chart.units
        )
        self._latest: tuple[Any, Dispersion] | None = None

    @cached_property
    def steady(self) -> Steady:
        return self.setting.steady(self.chart)

    def dispersion(self, x: np.ndarray, p: Params) -> Dispersion:
        """The mesh and the count both ask for it at each point, so the last is kept."""
        key, latest = (x.tobytes(), *p.items()), self._latest
        if latest is None or latest[0] != key:
            steady = self.steady
            latest = self._latest = key, Dispersion(steady.at(p), steady.coefficients(x), p)
        return latest[1]

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        steady = self.steady
        space, names = steady.at(p).space, steady.system.fields
        values = self.reader(space, steady.coefficients(x), names)
        speeds = x.copy()
        speeds[steady.n :] *= np.abs(x[steady.n :]) > AT_REST
        velocity = dict(zip((m.kind for m in steady.motions), steady.velocity(speeds), strict=True))
        if space.domain.periods:
            along = [float(velocity.get(axis, 0.0)) for axis in "xy"[: space.dimension]]
            values["speed"] = float(np.linalg.norm(along))
            values |= {f"velocity_{axis}": each for axis, each in zip("xy", along, strict=False)}
        if getattr(space, "polar", False):
            values["angular_speed"] = float(velocity.get("angle", 0.0))
        if "phase" in velocity:
            values["phase_speed"] = float(velocity["phase"])
        return {name: value for name, value in values.items() if name not in p}

    def cautions(self, x: np.ndarray, p: Params) -> list[str]:
        dispersion, found = self.dispersion(x, p), []
        space = dispersion.space
        scaled = self.resolver.scaled(space, self.steady.coefficients(x))
        if space.lasting_error(scaled) > 10 * self.resolver.tolerance:
            found.append(
                "the fields are singular somewhere, as at a corner where wall conditions clash;"
                " values near there are less accurate"
            )
        if self.steady.system.jumps and space.dimension == 2:
            found.append(
                "a coefficient jumps inside the mesh's cells, so errors may be far above the"
                " tolerance; smooth the jump with tanh, or compare two resolutions"
            )
        if phases.holds_loosely(self.steady):
            found.append(
                "the pattern is too far from the walls to feel them, so it is held in place; the"
                " eigenvalue of its shift is too small for its sign to be known, and is not counted"
            )
        if dispersion.unbounded:
            found.append(
                "waves grow however short they are, so the state is unstable, and its unstable"
                " count depends on the mesh"
            )
        return found

    def posed(self, changes: Params, varied: tuple[str, ...]) -> Any:
        return self.problem._posed(changes, varied)

    def unheld(self) -> Any:
        chart = self.chart
        return self._in(Chart(chart.space, chart.units, chart.rate) if self.steady.k else chart)

    def refined(self, x: np.ndarray, p: Params) -> Any:
        if fault := (dispersion := self.dispersion(x, p)).ill_posed():
            raise Exhausted(fault)
        space = dispersion.space
        finer = self.resolver.refined(space, self.watched(x, p), dispersion.wavenumbers)
        return self.problem if finer is space else self._on(finer, self.chart.units, x, p)

    def renewed(self, x: np.ndarray, p: Params) -> Any:
        dispersion, chart = self.dispersion(x, p), self.chart
        space = dispersion.space
        coarser = self.resolver.coarsened(space, self.watched(x, p), dispersion.wavenumbers)
        sizes = np.abs(space.values(self.steady.coefficients(x))).max(axis=1)
        shares = sizes / chart.units
        stale = (shares > OUTGROWN) | ((shares < SHRUNK) & (shares > 0.1 * NOTHING))
        other_rate = not 1 / OTHER_RATE < dispersion.rate / chart.rate < OTHER_RATE
        if coarser is space and not stale.any() and not (other_rate and len(x) > self.steady.n):
            return self._in(phases.pinned(self.steady, x, p))
        units = np.where(shares > 1, sizes, np.where(stale, 30 * sizes, chart.units))
        return self._on(coarser, units, x, p)

    def at_located(self, x: np.ndarray, p: Params) -> Any:
        """The chart for a special point, where an amplitude may have shrunk to nothing."""
        return self._in(phases.pinned(self.steady, x, p, still=phases.LOCATED))

    def on_space(self, space: Space, x: np.ndarray, p: Params) -> Any:
        """On another mesh, with the same units and phase conditions, which x meets."""
        old, chart = self.steady, replace(self.chart, space=space)
        if old.k:
            source = old.at(p).space
            references = self.chart.phases[:, :-1].reshape(old.k, -1, source.size) / source.mass
            rows = (source.transfer(references, space) * space.mass).reshape(old.k, -1)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            state = (source.transfer(old.coefficients(x), space) / chart.gauge).ravel()
            chart = replace(chart, phases=np.column_stack([rows, rows @ state]))
        return self._in(chart)

    def for_switching(self, x: np.ndarray, p: Params) -> Any:
        problem = self.at_located(x, p)
        steady = problem._spotcont_atlas.steady
        return problem._spotcont_atlas._in(phases.sliced(steady, self.transfer(x, p, problem), p))

    def released(self, x: np.ndarray, p: Params) -> Any:
        return self._in(phases.pinned(self.steady, x, p))

    def transfer(self, x: np.ndarray, p: Params, onto: Any) -> np.ndarray:
        if onto is self.problem:
            return x
        old, new = self.steady, onto._spotcont_atlas.steady
        c, source, target = old.coefficients(x), old.chart.space, new.chart.space
        c = c if target is source else source.on(target.domain).transfer(c, target)
        return new.state(c, old.velocity(x) if len(new.motions) == len(old.motions) else None)

    def distance(self, x: np.ndarray, p: Params, other: Any, state: np.ndarray) -> float:
        atlas, steady = other._spotcont_atlas, self.steady
        if atlas.steady.system.fields != steady.system.fields:
            return np.inf
        if not any(motion.exact for motion in steady.motions):
            gap = (x - atlas.transfer(state, p, self.problem))[: steady.n]
            return float(np.linalg.norm(gap) / np.maximum(np.linalg.norm(x[: steady.n]), 1.0))
        ours, theirs = self.quantities(x, p), atlas.quantities(state, p)
        units = {
            f"{label}_{name}": unit
            for name, unit in zip(steady.system.fields, self.chart.units, strict=True)
            for label in ("max", "min", "mean", "rms")
        }
        rate = self.chart.rate
        units |= {"angular_speed": rate, "phase_speed": rate}
        for chart in (self.chart, atlas.chart):
            if len(chart.velocities):
                units["speed"] = np.abs(chart.velocities[0]).max()
        for values in (ours, theirs):  # a mirror image turns the other way
            values["angular_speed"] = abs(values.get("angular_speed", 0.0))
        for motion in steady.motions:
            if motion.kind == "phase":  # of the fields that it mixes, only the modulus is kept
                mixed = np.array(steady.system.fields)[np.abs(motion.matrix).max(axis=0) > 1e-9]
                units = {k: unit for k, unit in units.items() if k.partition("_")[2] not in mixed}
                for values, each, vector in ((ours, self, x), (theirs, atlas, state)):
                    values.update(each.modulus(motion.matrix, vector, self.chart.units))
                units |= {"largest modulus": 1.0, "mean modulus": 1.0}
        names = units.keys() & ours.keys() & theirs.keys()
        if steady.k != atlas.steady.k:  # where a wave is born, it has a speed but no amplitude
            names = {name for name in names if not name.endswith("speed")}
        return float(max(abs(ours[name] - theirs[name]) / units[name] for name in names))

    def name_root(self, point: Point) -> bool:
        x, p, steady = point.state, point.params, self.steady
        speeds = slice(steady.n, steady.n + steady.k)
        atlas = self.at_located(x, p)._spotcont_atlas
        assert point.tangent is not None
        along, (name,) = point.tangent[: len(x)], point.setup.free
        heading = point.tangent[-1] / point.setup.width(name, p[name])
        # Where the pattern loses a direction in which it could move, its amplitude passes zero.
        merges = atlas.steady.k < steady.k and abs(heading) < UPRIGHT
        state, note, values = self.transfer(x, p, atlas.problem), "", {}
        if merges and (omega := waves.frequency(steady, atlas.steady, x, state, along, p)):
            point.kind, point.criticality = Kind.HOPF, None
            point.set_hopf_value("omega", omega)
            note = self.problem.describe_mode(x, p, along)
        elif self.is_uniform(x) or steady.k:
            jacobian = atlas.steady.jacobian(state, p)
            mode = smallest_singular(jacobian, 4, steady.base.ordered)[1][:, 0]
            plane_waves = self.is_uniform(x) and not self.dispersion(x, p).piles_up
            if plane_waves and (k := self.wavenumber(x, mode, p)):
                note, values = f"Turing, wavenumber {k:.6g}", {"wavenumber": k}
            elif atlas.steady.k == steady.k > 0 and np.abs(x[speeds]).max() < 1e3 * AT_REST:
                note = "drift" if np.abs(mode[speeds]).max() > 1e-4 else ""
        point.note = ", ".join(filter(None, [note, point.note]))
        point.values.update({name: value for name, value in values.items() if name not in point})
        return bool(merges)

    def waves(self, x: np.ndarray, p: Params, omega: float) -> list[tuple[Any, Any, Any]]:
        resting = self.at_located(x, p)
        steady, x = resting._spotcont_atlas.steady, self.transfer(x, p, resting)
        found = []
        for mode, velocity in waves.seeds(steady, x, p, omega):
            c = steady.coefficients(x)
            problem = self._in(phases.pinned(steady, x + waves.AMPLITUDE * mode.real, p))
            moving = problem._spotcont_atlas.steady
            centre = moving.state(c, steady.velocity(x) + velocity)
            found.append((problem, centre, moving.state(steady.coefficients(mode.real))))
        return found

    def modulus(self, turn: np.ndarray, x: np.ndarray, units: np.ndarray) -> dict[str, float]:
        """Of the fields that a rotation mixes, in a norm that it keeps."""
        space, once = self.chart.space, turn @ self.chart.coefficients(x)
        parts = np.concatenate([once, turn @ once]) / np.tile(units, 2)[:, None]
        squares = (space.values(parts) ** 2).sum(axis=0)
        largest = (space.drawn(parts) ** 2).sum(axis=0).max() ** 0.5
        mean = np.average(squares, weights=space.weights) ** 0.5
        return {"largest modulus": 0.05 * largest, "mean modulus": mean}  # the former is sampled

    def is_uniform(self, x: np.ndarray) -> bool:
        values = self.chart.space.values(self.steady.coefficients(x))
        return bool((np.ptp(values, axis=1) <= UNIFORM * self.chart.units).all())

    def wavenumber(self, x: np.ndarray, mode: np.ndarray, p: Params) -> float | None:
        """Of a critical mode of a uniform state, by the Rayleigh quotient of the Laplacian.

        It is 0 for a uniform mode, and None for one that is no wave of the dispersion relation.
        """
        steady, dispersion = self.steady, self.dispersion(x, p)
        space, system, c = (
            dispersion.space,
            steady.system,
            mode[: steady.n].reshape(steady.base.shape),
        )
        squares = (c.conj() * (space.stiffness @ c.T).T).sum(axis=1).real
        sizes = np.abs(c) ** 2 @ space.mass
        if system.inflows and (diffusion := system.diffusion(p)) is not None:
            # Green's identity has a term at the wall, where D dc/dn is the change in the inflow.
            for name, inflow in system.inflows.items():
                points, weights, trace, _ = space.sides[name]
                level, change = ((trace @ steady.coefficients(v).T).T for v in (x, mode))
                flux = np.zeros_like(change)
                for (_, i, _, j), slope in inflow.slopes(level, None, points, p, 0.0).items():
                    flux[i] += slope * change[j]
                normal = np.linalg.pinv(diffusion) @ flux
                squares -= ((change.conj() * normal).real @ weights) / steady.gauge[:, 0] ** 2
            squares, sizes = (each[diffusion.any(axis=0)] for each in (squares, sizes))
        elif system.inflows:
            return None
        if not (square := squares.sum() / (sizes.sum() or 1.0)) * np.ptp(space.points) ** 2 > 1e-6:
            values = np.abs(space.values(c))
            return 0.0 if np.ptp(values, axis=1).max() < 1e-2 * values.max() else None
        growth = np.abs(dispersion.rates(square**0.5 * np.array([1, 0.5, 2])).real).min(axis=2)
        neutral = (growth[:, 0] <= ON_RELATION * growth.max(axis=1)).all()
        return float(square**0.5) if neutral and dispersion.is_even else None

    def watched(self, x: np.ndarray, p: Params) -> np.ndarray:
        """The fields that the mesh must resolve, each in units of its range.

        A flat field shows nothing of coefficients that vary in space, or of an active wall, though
        its eigenfunctions do. The response to a smooth source then stands in for them. That source
        is uneven along a coordinate that the formulas use, so that a diffusivity shows too.
        """
        steady, system = self.steady, self.steady.system
        equations, c = steady.at(p), steady.coefficients(x)
        space = equations.space
        scaled = self.resolver.scaled(space, c)
        # The eigenvalues of a spot's drift fall with its width squared, and so must their error.
        sharpness = np.abs(space.gradient(scaled[: len(c)])).max() * np.ptp(space.points)
        onset, most = SHARP[space.dimension]
        scaled = scaled * np.clip((sharpness / onset) ** 2, 1.0, most)
        uneven = system.inflows or any(map(system.uses_coordinate, range(space.dimension)))
        if not uneven or (np.ptp(space.values(c), axis=1) > UNIFORM * self.chart.units).all():
            return scaled
        capacity, shift = equations.capacity(p).ravel(), 2.1 * self.dispersion(x, p).rate
        matrix = shifted(equations.jacobian(c, p), sparse.diags_array(capacity), shift)
        profile = space.constant
        for axis in filter(system.uses_coordinate, range(space.dimension)):
            places = space.points[:, axis] / (space.domain.periods or np.ptp(space.points, 0))[axis]
            wave = np.cos(2 * np.pi * places + 1 if space.domain.periods else np.pi * places)
            profile = profile + (space.load(wave[None]) / space.mass)[0]
        source = np.outer(self.chart.units * (1.5 + generic(len(c))), profile).ravel()
        response = factorise(matrix, equations.ordered).solve(capacity * source * shift)
        # An eigenvalue errs by the whole width of a cell that holds a jump.
        weight = 1.0 if system.jumps else PROBE
        return np.concatenate(
            [scaled, weight * self.resolver.scaled(space, response.reshape(c.shape))]
        )

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.chart.space)

    def _in(self, chart: Chart) -> Any:
        return self.problem if chart is self.chart else self.problem._in_chart(chart)

    def _on(self, space: Space, units: np.ndarray, x: np.ndarray, p: Params) -> Any:
        """On another mesh, holding the same motions."""
        old = self.steady
        c = old.at(p).space.transfer(old.coefficients(x), space)
        free = self.setting.steady(Chart(space, units, self.dispersion(x, p).rate))
        if not old.k:
            return self._in(free.chart)
        held = replace(free.chart, velocities=self.chart.velocities)
        return self._in(phases.referred(free, held, c, p))
