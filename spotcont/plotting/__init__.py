"""Pictures of results. matplotlib is imported only here."""

from spotcont.plotting.animation import animate
from spotcont.plotting.dispatch import plot

__all__ = ["animate", "plot"]
