"""The error of a study, and how other errors come to say where in it they arose."""

from collections.abc import Iterator
from contextlib import contextmanager

from spotcont.continuation.errors import NoSolutionError
from spotcont.support.text import printable


class StudyError(ValueError):
    """A study cannot be read or run as written; the message names the place and the cause."""


def message_of(error: BaseException) -> str:
    """An error's text, without the quotes that KeyError adds."""
    return str(error.args[0]) if isinstance(error, KeyError) and error.args else str(error)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a place in the study before the message of whatever is refused inside."""
    try:
        yield
    except (ValueError, KeyError, NoSolutionError) as error:
        raise StudyError(printable(f"{place}: {message_of(error)}")) from error
