"""The package's own exceptions and warning."""

from collections.abc import Callable
from typing import Any, TypeVar

from numpy.linalg import LinAlgError

from spotcont.support.validity import ValidityWarning as ValidityWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])


class NoSolutionError(RuntimeError):
    """No converged solution was found.

    Attributes
    ----------
    args : tuple
        The message, which says what was tried.

    Examples
    --------
    >>> import spotcont as sc
    >>> try:
    ...     sc.solve(sc.Function(lambda x, p: x**2 + 1, {}, [1.0]))
    ... except sc.NoSolutionError as error:
    ...     print(str(error).partition(":")[0])
    no solution found
    """


class NotIsolated(NoSolutionError, ValueError):
    """The solutions form a continuous family, so the call does not single out one, or one curve."""


class OutOfRange(ValueError):
    """The equations are not defined at this state or these parameters. The message says why."""


class Exhausted(ValueError):
    """No discretisation that is allowed can hold this state. The message says why."""


class Unresolved(ArithmeticError):
    """An iteration failed, or a step was too long for what happens inside it."""


class Crowded(Unresolved):
    """What looked like one special point is several, close together."""


# What a shorter step or another guess may cure. Any other exception is a mistake, and surfaces.
NUMERICAL = (ArithmeticError, OutOfRange, NoSolutionError, LinAlgError)


def guarded(function: _Function) -> _Function:
    """A user's function, whose ValueError means "outside my domain", as that of math.log does."""

    def call(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except OutOfRange:
            raise
        except ValueError as error:
            raise OutOfRange(str(error)) from error

    return call  # type: ignore[return-value]


def original(error: BaseException) -> BaseException:
    """The exception as the user's function raised it."""
    return (error.__cause__ or error) if isinstance(error, OutOfRange) else error


UNDECIDED = (
    "stability cannot be resolved: the real part of an eigenvalue is zero to within its error,"
    " and is counted as stable"
)
