"""The studies that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def builtin_studies() -> dict[str, Path]:
    """Their files by name. A wheel holds them inside the package, and a checkout beside it."""
    shipped = _PACKAGE / "problems"
    folder = shipped if shipped.is_dir() else _PACKAGE.parent / "problems"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))
