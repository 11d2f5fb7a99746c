"""One function for each command. Each imports only what it needs."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import spotcont as sc
from spotcont.cli.console import DISAGREES, INTERRUPTED, say
from spotcont.cli.outputs import Outputs, print_json, summary
from spotcont.studies import Study, figure, read_study
from spotcont.studies.builtin import builtin_studies
from spotcont.studies.checking import comparisons
from spotcont.studies.names import resolve
from spotcont.studies.reading import read_document
from spotcont.studies.study import interrupted
from spotcont.studies.table import unless_infinite
from spotcont.support.atomic import replacing


def run_command(arguments: Namespace) -> int:
    study = read_study(arguments.study)
    outputs = Outputs(arguments, study.name)
    results = _gather(study, study.results(), outputs, several=len(study.analyses) > 1)
    page = partial(study.write_page, results, source=arguments.study)
    outputs.draw(results, partial(study.plot, results), page)
    return _finish(study, results, outputs)


def check_command(arguments: Namespace) -> int:
    study = read_study(arguments.study)
    outputs = Outputs(arguments, f"{study.name}-check")
    given = {name: getattr(arguments, name) for name in ("tolerance", "resolution", "time_limit")}
    options = {name: unless_infinite(value) for name, value in given.items() if value is not None}
    checks = comparisons(study, arguments.analysis, options)
    results = _gather(study, checks, outputs, several=True)
    panels = [figure.PlotTable(analyses=[name], title=name) for name in results]
    outputs.draw(
        results, partial(figure.draw, study.title, panels, dict.fromkeys(results), results)
    )
    status = _finish(study, results, outputs)
    return status or (0 if all(result.agrees for result in results.values()) else DISAGREES)


def list_command(arguments: Namespace) -> None:
    studies = {name: read_document(path).description for name, path in builtin_studies().items()}
    if arguments.json:
        print_json(studies)
        return
    width = max(map(len, studies))
    for name, description in studies.items():
        say(f"{name:{width}}  {description}")


def init_command(arguments: Namespace) -> None:
    studies = builtin_studies()
    source = studies[resolve(arguments.name.removesuffix(".toml"), studies, "study")]
    path = arguments.file or Path(source.name)
    if os.path.lexists(path):
        raise ValueError(
            f"{path} exists and is left as it is; name another: spotcont init {source.stem} FILE"
        )
    with replacing(path) as draft:
        draft.write_bytes(source.read_bytes())
    say(f"Wrote {path}. Edit it, then: spotcont run {path}")


def show_command(arguments: Namespace) -> None:
    outputs = Outputs(arguments, arguments.file.stem)
    result = sc.load(arguments.file)
    outputs.keep(arguments.file.stem, result, several=False)
    if arguments.json:
        print_json(summary(result))


def plot_command(arguments: Namespace) -> None:
    outputs = Outputs(arguments, arguments.file.stem)
    results = {arguments.file.name: sc.load(arguments.file)}
    x, *y = arguments.quantities or [None]
    keys = {"x": x, "y": y or None, "t": arguments.t}
    panel = figure.PlotTable(**{key: value for key, value in keys.items() if value is not None})
    draw = partial(figure.draw, arguments.title, [panel], dict.fromkeys(results), results)
    fetched = {f"sc.load({str(arguments.file)!r})": results[arguments.file.name]}
    outputs.draw(results, draw, partial(panel.write_page, fetched, title=arguments.title))


def validate_command(arguments: Namespace) -> None:
    from spotcont.reports import validation

    rows = validation.compare()
    if arguments.json:
        print_json([asdict(row) | {"difference": row.ours - row.paper} for row in rows])
    else:
        say(validation.table(rows))


def _gather(
    study: Study, results: Iterator[tuple[str, Any]], outputs: Outputs, several: bool
) -> dict[str, Any]:
    if study.title:
        outputs.say(f"{study.title}\n")
    gathered = {}
    for name, result in results:
        outputs.keep(name, result, several)
        gathered[name] = result
    return gathered


def _finish(study: Study, results: dict[str, Any], outputs: Outputs) -> int:
    if outputs.json:
        summaries = {name: summary(result) for name, result in results.items()}
        print_json({"title": study.title, "results": summaries, "files": outputs.files})
    return INTERRUPTED if any(map(interrupted, results.values())) else 0
