"""Bifurcation and continuation of localised spot patterns in reaction-diffusion models."""

import lazy_loader

from spotcont.continuation.results import result as _result

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so a script pays only for the libraries it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_result.OPERATIONS.update(
    at="spotcont.continuation.resume:points_at",
    extend="spotcont.continuation.resume:extended",
    spot_orbits="spotcont.pde.orbits.scheme:SpotOrbits",
    moving="spotcont.pde.checks.handover:in_the_pde",
    restart="spotcont.pde.steady.problem:FullPDE",
    plot="spotcont.plotting:plot",
    animate="spotcont.plotting:animate",
    save="spotcont.storage:save",
    csv="spotcont.reports.export:write_csv",
    vtk="spotcont.reports.export:write_vtk",
    text="spotcont.reports.tables:as_text",
    html="spotcont.reports.tables:as_html",
)
