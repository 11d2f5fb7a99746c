"""What every result can do: print, plot, save and export itself."""

from collections.abc import Callable
from os import PathLike
from pkgutil import resolve_name
from typing import Any

# The package's front door fills this with "module:function" names. Results can then offer
# plotting and storage without the numerical layers importing the outer one.
OUTPUTS: dict[str, str] = {}


def output(name: str) -> Callable[..., Any]:
    """The outer layer's function for one kind of output."""
    return resolve_name(OUTPUTS[name])


class Result:
    """Base of points, branches, diagrams and trajectories."""

    def plot(self, *quantities: Any, **options: Any) -> Any:
        """Draw the named quantities, on `ax=` if given, and return the matplotlib axes."""
        return output("plot")(self, *quantities, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an HDF5 file that `spotcont.load` reads back."""
        output("save")(self, path)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the numbers as one CSV table."""
        output("csv")(self, path)

    def __repr__(self) -> str:
        return str(output("text")(self))

    def _repr_html_(self) -> str:
        return str(output("html")(self))
