"""The commands and their options."""

from __future__ import annotations

import argparse
from pathlib import Path

from spotcont import __version__

FORMATS = ("png", "pdf", "svg", "gif", "html")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="spotcont",
        description="Bifurcation diagrams and dynamics of spot patterns.",
        epilog="Start with: spotcont run two-spot-pitchfork",
    )
    top.add_argument("--version", action="version", version=f"spotcont {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, json: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument("--traceback", action="store_true", help="show where an error arose")
        sub.add_argument(
            "--import",
            dest="imports",
            metavar="FILE",
            type=Path,
            action="append",
            default=[],
            help="first run this Python file, which registers classes of your own",
        )
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON and nothing else")
        return sub

    _study_options(command("run", "run a study, print its results and draw its figure"))
    command("list", "list the built-in studies")

    init = command("init", "copy a built-in study to edit", json=False)
    init.add_argument("name", metavar="NAME")
    init.add_argument("file", metavar="FILE", type=Path, nargs="?", help="default: NAME.toml")

    check = command(
        "check", "check a study's results with the full PDE, or with SciPy's integrators"
    )
    _study_options(check)
    check.add_argument(
        "--analysis", metavar="NAME", action="append", help="check only this one; may be repeated"
    )
    check.add_argument("--tolerance", type=float, help="relative; for spots the default is 0.05")
    check.add_argument(
        "--time-limit", metavar="SECONDS", type=float, help="for each check; inf for none"
    )
    check.add_argument("--resolution", type=float, help="of the PDE's mesh; default: 1")

    show = command("show", "print a saved result")
    show.add_argument("file", metavar="FILE", type=Path)
    show.add_argument("--csv", metavar="PATH", type=Path, help="also write it as CSV")

    plot = command("plot", "draw a saved result", json=False)
    plot.add_argument("file", metavar="FILE", type=Path)
    plot.add_argument("quantities", metavar="QUANTITY", nargs="*", help="x, then y")
    plot.add_argument("--t", type=float, help="the time at which to draw a field")
    plot.add_argument("--title")
    _figure_options(plot)

    command("validate", "recompute the paper's numbers and print them beside ours")
    return top


def _study_options(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("study", metavar="STUDY", help="a TOML file, or a name from `spotcont list`")
    _figure_options(sub).add_argument("--no-plot", action="store_true", help="draw nothing")
    sub.add_argument("--save", metavar="PATH", type=Path, help="write the results as HDF5")
    sub.add_argument("--csv", metavar="PATH", type=Path, help="write the results as CSV")


def _figure_options(sub: argparse.ArgumentParser) -> argparse._MutuallyExclusiveGroup:
    group = sub.add_mutually_exclusive_group()
    group.add_argument("--plot", metavar="PATH", type=Path, help="default: NAME.png, here")
    group.add_argument(
        "--format",
        choices=FORMATS,
        type=str.lower,
        default="png",
        help="gif animates a run, and html is a page to browse",
    )
    return group
