"""Redraw the gallery: every built-in study and every script here. PDE runs need --pde."""

import argparse
import runpy
import tomllib
from fnmatch import fnmatch
from pathlib import Path

from PIL import Image

import spotcont as sc

HERE = Path(__file__).resolve().parent
STUDIES = HERE.parent / "problems"
PAGE = HERE.parent / "docs" / "gallery.md"
WIDEST = 1400

INTRODUCTION = """# Gallery

Most pictures come from a built-in study: `spotcont run NAME` draws it, and `spotcont init NAME`
copies it for editing. The others come from a short script. They include the computed figures of
[the paper](bibliography.md). [Plots](plots.md#reading-a-diagram) explains the lines and markers.

`python diagrams/build.py` redraws the pictures and rewrites this page. Add `--pde` for the PDE
runs, or give names to redraw only those.
"""
# Each picture goes in the last section that has a pattern for its name.
SECTIONS = {
    "Spots and their stability": ["*"],
    "Periodic orbits and connections": ["hodgkin-*", "morris-*"],
    "Other models, walls and domains": [
        *("brusselator*", "gray-scott*", "gierer-*", "saturation", "robin-*"),
        *("dumbbell", "ellipse-*", "l-shaped-*"),
    ],
    "Holes": ["hole-*"],
    "Sources and pinned spots": ["source-*", "pinned-*"],
    "The full PDE": ["pde-*"],
    "Spots that move": ["pde-moving-spot"],
    "Typed reaction-diffusion systems": ["turing-*", "snaking", "pde-pearson"],
}


def sources():
    scripts = [path for path in HERE.glob("*.py") if path.name != "build.py"]
    paths = {path.stem.replace("_", "-"): path for path in [*STUDIES.glob("*.toml"), *scripts]}
    return dict(sorted(paths.items()))


def draw(name, source):
    picture = HERE / f"{name}.png"
    if source.suffix == ".py":
        figure = runpy.run_path(source)["draw"]()
    else:
        study = sc.read_study(source)
        figure = study.plot(study.run())
    figure.savefig(picture, dpi=200)
    # Small files keep the repository light.
    with Image.open(picture) as image:
        small = image.convert("RGB")
    tallest = 560 if small.height < 1000 else 1100
    small.thumbnail((WIDEST, tallest), Image.LANCZOS)
    small.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(
        picture, optimize=True
    )


def entry(name, source):
    link = f"../{source.parent.name}/{source.name}"
    if source.suffix == ".py":
        script = runpy.run_path(source)
        title, about, origin = (
            script["TITLE"],
            " ".join(script["__doc__"].split()),
            f"[Script]({link}).",
        )
    else:
        study = tomllib.loads(source.read_text(encoding="utf-8"))
        title, about = study["title"], study["description"] + "."
        origin = f"Study: [`{name}`]({link})."
    return f"\n### {title}\n\n{about} {origin}\n\n![{name}](../diagrams/{name}.png)\n"


def page():
    entries = {section: [] for section in SECTIONS}
    for name, source in sources().items():
        *_, section = (s for s, globs in SECTIONS.items() if any(fnmatch(name, g) for g in globs))
        entries[section].append(entry(name, source))
    return INTRODUCTION + "".join(f"\n## {s}\n" + "".join(e) for s, e in entries.items() if e)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--pde", action="store_true")
    arguments = parser.parse_args()
    known = sources()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no such picture: {', '.join(unknown)}")
    for name in arguments.names or [n for n in known if arguments.pde or not n.startswith("pde-")]:
        print(name, flush=True)
        draw(name, known[name])
    PAGE.write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main()
