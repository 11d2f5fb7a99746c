"""A run saved to one file of plain arrays, so that it can go on later."""

from __future__ import annotations

import json
import os
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from spotcont.support.arguments import positive_number
from spotcont.support.atomic import replacing

FORMAT = "spotcont checkpoint 1"
_SAME = 1e-7  # another machine may round the same run's samples this differently

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


class CheckpointFile(ABC):
    """The file of one run. Functions cannot be stored, so a run is known by samples of them."""

    def __init__(self, path: str | os.PathLike[str], interval: float) -> None:
        self.path, self.interval = Path(path), positive_number("checkpoint_every", interval)
        if not self.path.parent.is_dir():
            raise ValueError(f"the checkpoint's folder {self.path.parent} does not exist")

    @abstractmethod
    def write(self) -> None: ...

    @abstractmethod
    def restore(self) -> None:
        """Move the run on to the saved time. Raises ValueError if the file is another run's."""

    def _write(self, header: Header, arrays: dict[str, Any]) -> None:
        """Replace the file in one move, so that a crash leaves the old one whole."""
        text = json.dumps({"format": FORMAT, **header}, default=lambda value: value.tolist())
        with replacing(self.path) as draft, draft.open("wb") as file:
            np.savez(file, header=text, **arrays)

    def _read(self, expected: str) -> tuple[Header, Arrays]:
        """`expected` is an entry of the header that only this kind of run has."""
        try:
            with self.path.open("rb") as file:
                saved = dict(np.load(file, allow_pickle=False).items())
            header = json.loads(str(saved["header"]))
            version = header["format"]
        except (ValueError, KeyError, EOFError, AttributeError, zipfile.BadZipFile) as error:
            raise ValueError(f"{self.path} is not a checkpoint, or is damaged") from error
        if version != FORMAT:
            raise ValueError(f"{self.path} has the format {version!r}; this is {FORMAT!r}")
        if expected not in header:
            raise ValueError(f"{self.path} is from a different run: it has another kind of model")
        return header, saved

    def _check(self, saved: Arrays, identity: Arrays, t: float, t_end: float) -> None:
        for name, value in identity.items():
            old = saved.get(name, np.zeros(0))
            if value.shape != old.shape or not np.allclose(value, old, _SAME, _SAME):
                raise ValueError(f"{self.path} is from a different run: it has another {name}")
        if t > t_end:
            raise ValueError(f"{self.path} is at t = {t:g}, past t_end = {t_end:g}")
