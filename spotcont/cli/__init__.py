"""The `spotcont` command."""

from __future__ import annotations

import atexit
import gc
import io
import os
import runpy
import sys
from collections.abc import Sequence

from spotcont.cli.arguments import parser
from spotcont.cli.console import FAILED, INTERRUPTED, plain_warnings, tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = parser().parse_args(argv)
    # Before NumPy loads: these matrices are small, and starting BLAS threads only costs time.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("MPLBACKEND", "Agg")
    if argv is None:  # the process is ours: spare it the collections that importing sets off
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the console's code page
    try:
        from spotcont.cli import commands

        with plain_warnings():
            for script in arguments.imports:
                runpy.run_path(str(script))
            status = getattr(commands, f"{arguments.command}_command")(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        if arguments.traceback:
            raise
        tell(f"error: {_message(error)}")
        return FAILED
    return int(status or 0)


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, KeyError) and error.args:
        return str(error.args[0])
    if isinstance(error, ValueError | RuntimeError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error} (--traceback shows where)"
