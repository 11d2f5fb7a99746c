"""Results as short tables, for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from spotcont.continuation.connections.results import ConnectingOrbit, ConnectionBranch
from spotcont.continuation.orbits.results import Orbit, OrbitBranch
from spotcont.continuation.results.branch import Branch
from spotcont.continuation.results.diagram import Diagram
from spotcont.continuation.results.point import Point, hopf_key
from spotcont.continuation.verification.report import Verification
from spotcont.reports.export import free_name, quantities
from spotcont.reports.fields import equations_of
from spotcont.spots.dynamics.trajectory import Trajectory
from spotcont.support.text import one_line

Block = str | list[list[Any]]  # a line, or a table whose first row is its header

_CONNECTIONS = {
    "homoclinic": "homoclinic orbits",
    "heteroclinic": "heteroclinic orbits",
    "fold": "saddle-nodes on a circle",
}
_MOST_ROWS = 40
_MOST_QUANTITIES = 3
_MOST_MULTIPLIERS = 6


def as_text(result: Any) -> str:
    return "\n".join(
        one_line(block) if isinstance(block, str) else aligned(block) for block in _blocks(result)
    )


def as_html(result: Any) -> str:
    parts = []
    for block in _blocks(result):
        if isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
            continue
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for number, row in enumerate(_cells(block))
            for tag in ["td" if number else "th"]
        )
        parts.append("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>")
    return "\n".join(parts)


def aligned(table: list[list[Any]]) -> str:
    cells = _cells(table)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.7g}"
    return "" if value is None else one_line(value)


def _cells(table: list[list[Any]]) -> list[list[str]]:
    """As text, without empty columns, and cut short if it is long."""
    cells = [[_cell(value) for value in row] for row in table[: _MOST_ROWS + 1]]
    if (hidden := len(table) - len(cells)) > 0:
        cells.append([f"and {hidden} more"] + [""] * (len(table[0]) - 1))
    used = [any(column[1:]) for column in zip(*cells, strict=True)]
    return [[cell for cell, keep in zip(row, used, strict=True) if keep] for row in cells]


def _blocks(result: Any) -> list[Block]:
    if isinstance(result, Point):
        return _point(result)
    if isinstance(result, Branch):
        title = "Branch of orbits" if isinstance(result, OrbitBranch) else "Branch"
        title = f"Locus of {result.follows} points" if result.follows else title
        if isinstance(result, ConnectionBranch):
            title = f"Curve of {_CONNECTIONS[result.follows or '']}"
        return [f"{title}: {_extent(result)}", *_special(result.special, result), *_ends(result)]
    if isinstance(result, Diagram):
        return _diagram(result)
    if isinstance(result, Trajectory):
        return _trajectory(result)
    if equations_of(result):
        return _run_of_fields(result)
    if isinstance(result, Verification):
        return result.blocks()
    verdict = "they agree" if result.agrees else "THEY DISAGREE"
    verdict = verdict if result.finished else "NOT FINISHED"
    rows = [[r.quantity, r.prediction, r.pde, r.difference, r.agrees] for r in result.rows]
    return [
        f"Theory beside the PDE, {result.subject}: {verdict} (tolerance {result.tolerance:g})",
        [["quantity", "theory", "PDE", "difference", "agrees"], *rows],
        *result.notes,
    ]


def _point(point: Point) -> list[Block]:
    title = ", ".join(filter(None, [point.kind or "solution", point.note, point.criticality]))
    verdict = "stable" if point.stable else f"unstable ({', '.join(point.instabilities)})"
    values: list[list[Any]] = [
        [name, float(value)] for name, value in (quantities(point) | point.params).items()
    ]
    table: list[Block] = [[["name", "value"], *values]] * bool(values)
    if isinstance(point, ConnectingOrbit):
        ends = (
            ", ".join(map(_cell, end.round(12).tolist())) for end in (point.source, point.target)
        )
        return [f"Connection ({title}) from ({next(ends)}) to ({next(ends)})", *table]
    if not isinstance(point, Orbit):
        return [f"Point ({title}): {verdict}, {point.unstable} unstable eigenvalues", *table]
    leading = point.rough_multipliers[:_MOST_MULTIPLIERS].round(6) + 0.0
    words = [f"{m.real:g}" + f"{m.imag:+g}i" * bool(m.imag) for m in leading]
    words += ["..."] * (len(point.rough_multipliers) > len(leading))
    head = f"Orbit ({title}): {verdict}, {point.unstable} multipliers outside the circle"
    return [head, *table, *[f"Multipliers: {', '.join(words)}"] * bool(words)]


def _extent(branch: Branch) -> str:
    spans = (f"{n} from {branch[n].min():.7g} to {branch[n].max():.7g}" for n in branch.free)
    periodic = isinstance(branch, OrbitBranch)
    symmetry = f", {'symmetry ' * (not periodic)}{branch.symmetry}" * bool(branch.symmetry)
    return f"{len(branch)} {'orbits' if periodic else 'points'}, {', '.join(spans)}{symmetry}"


def _ends(branch: Branch) -> list[Block]:
    return [f"Ends: {branch.ends[0]}; {branch.ends[1]}"]


def _special(points: Sequence[Point], branch: Branch) -> list[Block]:
    if not points:
        return ["No special points."]
    # Where the problem has an omega of its own, the frequency has another name.
    omega = hopf_key("omega", ["omega"])
    extras = [omega if any(omega in point for point in points) else "omega", "angle", "m"]
    extras = [name for name in extras if name not in branch.columns or branch.follows]
    names = dict.fromkeys([*branch.free, *_leading(branch, extras), *extras])
    rows = [
        [
            p.kind,
            *(float(row[name]) if name in row else None for name in names),
            p.criticality,
            p.note,
        ]
        for p in points
        for row in [p.params | quantities(p)]
    ]
    return [[["kind", *names, "criticality", "note"], *rows]]


def _leading(branch: Branch, extras: list[str]) -> list[str]:
    """The few quantities that tell a branch's points apart."""
    names = [name for name in branch.columns if name not in (*branch.free, *extras)]
    if (equations := equations_of(branch)) and not isinstance(branch, OrbitBranch):
        first = equations.variables[0]
        speeds = [n for n in names if n.endswith("speed") and branch[n].any()]
        return [n for n in (f"max_{first}", f"min_{first}", f"rms_{first}", *speeds) if n in names]
    if isinstance(branch, OrbitBranch):
        first = next((n[4:] for n in ("max_height1", *names) if n in names and n[:4] == "max_"), "")
        return [free_name("period", branch.params), f"min_{first}", f"max_{first}"]
    if not {"mu", "S1"} <= set(names):
        return names[:_MOST_QUANTITIES]
    # Of spots, whose positions matter only if they move.
    moving = [name for name in ("x1", "y1") if "r0" not in branch and name in names]
    first_few = [name for name in names if name not in ("mu", "x1", "y1")][:_MOST_QUANTITIES]
    return [name for name in first_few if name[0] in "Sr"] + moving


def _diagram(diagram: Diagram) -> list[Block]:
    count = len(diagram.branches)
    blocks: list[Block] = [f"Diagram of {count} branch{'es' * (count != 1)}"]
    if not count:
        return blocks
    special = diagram.special
    for periodic in (False, True):
        branches = [b for b in diagram if isinstance(b, OrbitBranch) == periodic]
        points = [point for point in special if isinstance(point, Orbit) == periodic]
        if branches and (points or len(branches) == count):
            blocks += [*_special(points, branches[0]), ""]
    rows = [[n, _extent(b), f"{b.ends[0]}; {b.ends[1]}"] for n, b in enumerate(diagram)]
    return [*blocks, [["branch", "extent", "ends"], *rows]]


def _trajectory(run: Trajectory) -> list[Block]:
    blocks: list[Block] = [f"Trajectory by {run.method}, t from 0 to {run.t_end:.7g}; {run.end}"]
    if run.events:
        rows = [[e.kind, float(e.t), *(round(c, 5) for c in e.position)] for e in run.events]
        blocks += [[["event", "t", "x", "y"], *rows]]
    spots = [
        [s.identity, *s.positions[-1].round(7), s.strengths[-1], s.heights[-1], s.pinned or None]
        for s in run.alive(run.t_end)
    ]
    if not spots:
        return [*blocks, "No spot is left."]
    return [*blocks, "At the end:", [["spot", "x", "y", "S", "height", "pinned"], *spots]]


def _run_of_fields(result: Any) -> list[Block]:
    """Or one of its snapshots."""
    blocks: list[Block] = []
    if hasattr(result, "snapshots"):
        count = len(result.snapshots)
        blocks = [f"Run with {count} snapshots, t from 0 to {result.t_end:.7g}; {result.end}"]
    labels = ["min", "max", "mean", "rms"]
    for last in getattr(result, "snapshots", [result])[-1:]:
        rows = [[name, *(last[f"{s}_{name}"] for s in labels)] for name in last.problem.variables]
        blocks += [f"Fields at t = {last.t:.7g}:", [["field", *labels], *rows]]
    return blocks
