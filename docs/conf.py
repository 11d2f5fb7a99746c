"""Sphinx settings for `make docs`. The site needs no network, to build or to read."""

import inspect
import os
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name

import spotcont

DOCS = Path(__file__).resolve().parent
GENERATED = DOCS / "generated"

# Patterns of page names. A page that matches none goes under "More".
SECTIONS = {
    "Start here": ["concepts", "tour", "gallery"],
    "Tutorials": ["tutorial-script", "tutorial-switching", "tutorial-loci", "tutorial-*"],
    "Spots": ["models", "patterns", "domains", "stability", "drift", "oscillations", "pde"],
    "Reaction-diffusion systems": ["fields*", "simulating", "waves"],
    "Continuation": ["continuation", "own-problem", "orbits", "connections", "checking"],
    "Working with results": ["plots", "saved-results", "studies", "sweeps"],
    "Background": ["theory", "accuracy", "validation", "bibliography"],
    "Reference": ["api", "generated/reference"],
    "Development": ["generated/contributing", "architecture", "benchmarks"],
}
# Classes that functions return, and that nobody needs to import.
RESULTS = [
    "spotcont.continuation.orbits.results.Orbit",
    "spotcont.pde.checks.comparison.Comparison",
    "spotcont.spots.patterns.rest_states.RestStates",
    "spotcont.studies.study.Study",
    "spotcont.sweeps.result.Sweep",
]

project = html_title = "spotcont"
author = "The spotcont developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a browser refuses to fetch them from local files
html_static_path, html_css_files = ["_static"], ["notebook.css"]
smartquotes_action = "D"  # dashes only, as quoted words are often Python strings
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = True
nb_execution_timeout = 600
default_role = "literal"
autosummary_generate = napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

os.environ.pop("MPLBACKEND", None)  # the notebook's kernel must choose its own


def write(name, text):
    (GENERATED / name).write_text(text, "utf-8")


def moved(name, folder):
    """A page at the top of the repository, with its links as seen from `folder`."""

    def link(match):
        is_page = match[1] == "CONTRIBUTING.md"
        target = GENERATED / "contributing.md" if is_page else DOCS.parent / match[1]
        return "](" + Path(os.path.relpath(target, folder)).as_posix()

    return re.sub(r"\]\(([^)#:]+)(?=[)#])", link, (DOCS.parent / name).read_text("utf-8"))


def navigation():
    pages = [*DOCS.glob("*.md"), *DOCS.glob("*.ipynb")]
    left = sorted(page.stem for page in pages if page.stem != "index")
    left += ["generated/reference", "generated/contributing"]
    for caption, patterns in (SECTIONS | {"More": ["*"]}).items():
        names = dict.fromkeys(n for pattern in patterns for n in left if Path(n).match(pattern))
        left = [name for name in left if name not in names]
        if names:
            yield "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```\n"])


def directive(name, value):
    if not inspect.isclass(value):
        return f"autofunction:: {name}"
    lines = [f"autoclass:: {name}", ":members:", ":inherited-members: BaseException, list"]
    if issubclass(value, spotcont.Problem) and value is not spotcont.Problem:
        # A problem's many hooks are described once, under Problem.
        hooks = [hook for hook in dir(spotcont.Problem) if not hook.startswith("_")]
        lines.append(f":exclude-members: {', '.join(hooks)}")
    return "\n   ".join(lines)


def write_reference():
    """A page for each public name and each class of result, and tables of them."""
    groups = {"Functions": [], "Classes": [], "Other results": RESULTS}
    for name in sorted(spotcont.__all__, key=str.lower):
        is_class = inspect.isclass(getattr(spotcont, name))
        groups["Classes" if is_class else "Functions"].append(f"spotcont.{name}")
    text = "API reference\n=============\n"
    for title, paths in groups.items():
        text += f"\n{title}\n{'-' * len(title)}\n\n.. autosummary::\n   :toctree:\n"
        text += "   :nosignatures:\n\n" + "".join(f"   ~{path}\n" for path in paths)
        for path in paths:
            module, name = path.rsplit(".", 1)
            heading = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {module}\n\n"
            write(f"{path}.rst", f"{heading}.. {directive(name, resolve_name(path))}\n")
    write("reference.rst", text)


def keep_colons(app, what, name, value, options, lines):
    """Napoleon would read a property's first line as "type: description"."""
    if what in ("property", "attribute") and lines:
        lines[0] = lines[0].replace(": ", "\N{RATIO} ")


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=100)


shutil.rmtree(GENERATED, ignore_errors=True)  # a page of a removed name would fail the build
GENERATED.mkdir()
write(".gitignore", "*\n")
write("front.txt", moved("README.md", DOCS) + "".join(navigation()))
write("contributing.md", moved("CONTRIBUTING.md", GENERATED))
write_reference()
