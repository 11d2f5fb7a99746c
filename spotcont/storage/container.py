"""The file: one JSON description, and the arrays that it refers to as plain datasets."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spotcont import __version__
from spotcont.support import hdf5

FORMAT = "spotcont"
FORMAT_VERSION = 3  # the earlier ones are the same, with fewer classes and arguments


def write(path: str | PathLike[str], description: Any, arrays: Mapping[str, np.ndarray]) -> None:
    text = json.dumps(description, allow_nan=False).encode()
    with hdf5.writing(path) as file:
        # Strings of fixed length live in checksummed headers, and need no heap.
        file.attrs["format"], file.attrs["format_version"] = np.bytes_(FORMAT), FORMAT_VERSION
        file.attrs["package_version"] = np.bytes_(__version__)
        file["description"] = np.bytes_(text)
        for name, array in arrays.items():
            file[name] = array.astype(np.uint8) if array.dtype == bool else array
        for name in ("description", *arrays):
            file[name].attrs["crc32"] = _checksum(file[name][()])


def read(path: str | PathLike[str]) -> tuple[Any, dict[str, np.ndarray]]:
    with hdf5.reading(path) as file:
        if file.attrs.get("format") != FORMAT.encode():
            raise ValueError("it lacks the mark of the format")
        found = int(file.attrs["format_version"])
        if found <= FORMAT_VERSION:
            arrays = _datasets(file, Path(path).stat().st_size)
            return json.loads(arrays.pop("description").tobytes()), arrays
    raise ValueError(
        f"{path} has format version {found}, newer than this spotcont's {FORMAT_VERSION}; "
        "upgrade spotcont to read it"
    )


def _datasets(file: h5py.File, room: int) -> dict[str, np.ndarray]:
    """Every dataset that is stored in the file itself. Links to other files are not followed."""
    names: list[str] = []
    file.visit(names.append)
    arrays = {}
    for name in names:
        if not isinstance(dataset := file[name], h5py.Dataset):
            continue
        room -= dataset.nbytes
        if room < 0 or dataset.external or dataset.is_virtual or dataset.dtype.kind not in "iufcS":
            raise ValueError(f"{name} is not a plain array that fits in the file")
        arrays[name] = np.asarray(dataset[()])
        if _checksum(arrays[name]) != dataset.attrs["crc32"]:
            raise ValueError(f"the checksum of {name} is wrong")
    return arrays


def _checksum(array: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(array).tobytes())
