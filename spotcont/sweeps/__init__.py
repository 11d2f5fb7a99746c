"""One analysis over a grid of parameters, in parallel."""

from spotcont.sweeps.driver import sweep
from spotcont.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]
