"""Bifurcation and continuation of localised spot patterns in the 2-D Schnakenberg model."""

from importlib import import_module
from typing import Any

from spotcont.continuation import result as _result

__version__ = "0.1.0"

# Names load on first use, so that a script pays only for the libraries it needs.
_EXPORTS = {
    "Problem": "continuation.problem",
    "Function": "continuation.function",
    "Symbolic": "continuation.symbolic",
    "from_pacopy": "continuation.pacopy",
    "solve": "continuation.solve",
    "trace": "continuation.trace",
    "switch": "continuation.switch",
    "explore": "continuation.explore",
    "locus": "continuation.locus",
    "Point": "continuation.point",
    "Branch": "continuation.branch",
    "Diagram": "continuation.diagram",
    "NoSolutionError": "continuation.errors",
    "ValidityWarning": "continuation.errors",
    "Disk": "domains.disk",
    "Rectangle": "domains.rectangle",
    "Ellipse": "domains.ellipse",
    "Curve": "domains.curve",
    "Schnakenberg": "spots.model",
    "Hole": "spots.defects",
    "Source": "spots.defects",
    "Core": "spots.core.problem",
    "Pattern": "spots.pattern",
    "SteadyPattern": "spots.steady",
    "Ring": "spots.ring",
    "drift": "spots.drift",
    "Trajectory": "spots.trajectory",
    "simulate": "pde.simulate",
    "FullPDE": "pde.steady",
    "check": "pde.check",
    "load": "storage",
    "sweep": "sweeps",
    "read_study": "studies",
}
__all__ = sorted(_EXPORTS)

_result.OUTPUTS.update(
    plot="spotcont.plotting:plot",
    animate="spotcont.plotting:animate",
    save="spotcont.storage:save",
    csv="spotcont.export:write_csv",
    vtk="spotcont.export:write_vtk",
    text="spotcont.tables:as_text",
    html="spotcont.tables:as_html",
)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'spotcont' has no attribute {name!r}")
    return getattr(import_module(f"spotcont.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
