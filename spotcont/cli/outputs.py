"""Printing results and writing their files."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from spotcont.cli.arguments import FORMATS
from spotcont.cli.console import say, tell
from spotcont.sweeps import Sweep


class Outputs:
    """Where one command's results go. Paths are checked before anything is computed."""

    def __init__(self, arguments: Namespace, stem: str) -> None:
        options = vars(arguments)
        self.json = options.get("json", False)
        self.save, self.csv = options.get("save"), options.get("csv")
        self.figure: Path | None = None
        if "format" in options and not options.get("no_plot"):
            self.figure = options["plot"] or Path(f"{stem}.{options['format']}")
            if self.figure.suffix[1:].lower() not in FORMATS:
                raise ValueError(f"{self.figure} must end in one of .{', .'.join(FORMATS)}")
            if self.figure.suffix.lower() == ".html" and arguments.command == "check":
                raise ValueError("a page shows branches and diagrams; draw a check as .png or .pdf")
        for path in filter(None, [self.figure, self.save, self.csv]):
            if not path.parent.is_dir():
                raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
            if path.is_dir():
                raise ValueError(f"cannot write {path}: it is a folder")
        self.files: list[str] = []

    def say(self, text: object) -> None:
        """Print for a person; with --json, stdout belongs to the JSON."""
        if not self.json:
            say(text)

    def keep(self, name: str, result: Any, several: bool) -> None:
        """Print a result and write its data at once, so that a later fault cannot lose it."""
        self.say(f"== {name} ==\n{result!r}\n" if several else f"{result!r}\n")
        tail = "-" + re.sub(r"[^\w.+=-]", "_", name) if several else ""
        for path, method in ((self.save, "save"), (self.csv, "to_csv")):
            if path is not None:
                self._write(path.with_stem(path.stem + tail), getattr(result, method))

    def draw(
        self,
        results: dict[str, Any],
        figure: Callable[[], Any],
        page: Callable[[Path], None] | None = None,
    ) -> None:
        if self.figure is None:
            return
        match self.figure.suffix.lower():
            case ".html" if page is not None:
                self._write(self.figure, page)
            case ".gif":
                moving = [result for result in results.values() if _moves(result)]
                if not moving:
                    raise ValueError("a GIF needs a run of drift or simulate, an orbit, or a wave")
                self._write(self.figure, moving[-1].animate)
            case _:
                from spotcont.plotting.dispatch import save_figure

                self._write(self.figure, partial(save_figure, figure()))

    def _write(self, path: Path, write: Callable[[Path], Any]) -> None:
        if str(path) in self.files:
            raise ValueError(f"two outputs would both be written to {path}")
        write(path)
        self.files.append(str(path))
        (tell if self.json else say)(f"Wrote {path}")


def _moves(result: Any) -> bool:
    speeds = [value for name, value in getattr(result, "values", {}).items() if "speed" in name]
    return hasattr(result, "animate") and (type(result).__name__ != "Point" or any(speeds))


def summary(result: Any) -> Any:
    from spotcont.reports import export
    from spotcont.sweeps import report

    return report.summary(result) if isinstance(result, Sweep) else export.summary(result)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
