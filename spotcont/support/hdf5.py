"""Opening HDF5 files, with errors that tell the system's faults from a damaged file."""

from __future__ import annotations

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from spotcont.support.atomic import replacing
from spotcont.support.text import one_line

_OF_THE_CONTENT = (None, 0, errno.EINVAL)  # the last: an address that lies nowhere in the file


class DamagedFile(ValueError):
    def __init__(self, path: str | os.PathLike[str], cause: object) -> None:
        super().__init__(f"{path} is damaged or is not a spotcont result: {one_line(cause)}")


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """A new file, made in memory, since HDF5 crashes the interpreter when a disk is full."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        yield file
    with replacing(path) as draft:
        draft.write_bytes(image.getvalue())


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """An existing file. Whatever the block cannot make sense of raises DamagedFile."""
    Path(path).stat()
    try:
        with h5py.File(path, "r") as file:
            yield file
    except BlockingIOError as error:
        cause = "it is locked by another program; close it there"
        raise BlockingIOError(error.errno, cause, str(path)) from None
    except OSError as error:
        if error.errno not in _OF_THE_CONTENT:
            raise OSError(error.errno, os.strerror(error.errno or 0), str(path)) from None
        raise DamagedFile(path, error) from None
    except (LookupError, ValueError, TypeError, RuntimeError) as error:
        raise DamagedFile(path, error) from None
