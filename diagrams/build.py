"""Redraw the gallery: every built-in study and every script here. PDE runs need --pde."""

import argparse
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
STUDIES = HERE.parent / "problems"
PAGE = HERE.parent / "docs" / "gallery.md"
WIDEST = 1400

INTRODUCTION = """# Gallery

`python diagrams/build.py` redraws these pictures and rewrites this page. Add `--pde` for the PDE
runs, or give names to redraw only those. `spotcont run NAME` runs one study, and
`spotcont init NAME` copies it for editing. Together they redo the computed figures of Wong and
Ward's paper.
"""


def sources():
    scripts = [path for path in HERE.glob("*.py") if path.name != "build.py"]
    paths = {path.stem.replace("_", "-"): path for path in [*STUDIES.glob("*.toml"), *scripts]}
    return dict(sorted(paths.items(), key=lambda item: (item[0].startswith("pde-"), item[0])))


def draw(name, source):
    picture = HERE / f"{name}.png"
    if source.suffix == ".py":
        runpy.run_path(source)["draw"]().savefig(picture, dpi=130)
    else:
        command = [sys.executable, "-m", "spotcont", "run", source, "--plot", picture]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    # Small files keep the repository light.
    with Image.open(picture) as image:
        small = image.convert("RGB")
    small.thumbnail((WIDEST, 560 if small.height < 1000 else 1100), Image.LANCZOS)
    small.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(
        picture, optimize=True
    )


def entry(name, source):
    if source.suffix == ".py":
        about = runpy.run_path(source)["__doc__"]
    else:
        about = tomllib.loads(source.read_text(encoding="utf-8"))["description"] + "."
    link = f"../{source.parent.name}/{source.name}"
    return f"\n## [{name}]({link})\n\n{about}\n\n![{name}](../diagrams/{name}.png)\n"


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
    PAGE.write_text(
        INTRODUCTION + "".join(entry(*item) for item in known.items()), encoding="utf-8"
    )


if __name__ == "__main__":
    main()
