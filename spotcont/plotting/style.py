"""Colours, markers and labels, shared by every picture."""

from __future__ import annotations

import re
from typing import Any

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#555555"
FIELD_COLOURS = "viridis"

MARKERS = {
    "fold": "o",
    "pitchfork": "s",
    "transcritical": "D",
    "multiple": "h",
    "hopf": "^",
    "splitting": "X",
    "cusp": "*",
    "bogdanov-takens": "P",
    "bautin": "p",
    "zero-hopf": "v",
    "double-hopf": "d",
}
_PROPER = {
    "hopf": "Hopf",
    "bogdanov-takens": "Bogdanov-Takens",
    "bautin": "Bautin",
    "zero-hopf": "zero-Hopf",
    "double-hopf": "double Hopf",
    "zero-root": "zero root",
}
_GREEK = "alpha beta gamma delta theta kappa lambda mu nu rho sigma tau phi chi psi omega"
_SYMBOLS = {name: f"\\{name}" for name in _GREEK.split()} | {
    "eps": r"\varepsilon",
    "lmbda": r"\lambda",
    "chi_prime": r"\chi'",
}
_WORDS = {"semi_x": "semi-axis in $x$", "semi_y": "semi-axis in $y$"}


def kind_name(kind: str) -> str:
    return _PROPER.get(kind, kind)


def plain(text: str) -> str:
    """A user's words, which matplotlib must not read as maths."""
    return text.replace("$", r"\$")


def _symbol(name: str) -> str | None:
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    match = re.fullmatch(r"([A-Za-z])(\d*)", name)
    return match and (f"{match[1]}_{{{match[2]}}}" if match[2] else match[1])


def axis_label(quantity: str) -> str:
    """Maths for a known name or a simple formula of them, and plain text for the rest."""
    if quantity in _WORDS:
        return _WORDS[quantity]
    if match := re.fullmatch(r"growth(\d)", quantity):
        return f"growth rate, $m = {match[1]}$"
    tokens = re.findall(r"[A-Za-z_]\w*|\^\d(?![\d.])|\d+\.?\d*|\S", quantity)
    parts = [
        token if re.fullmatch(r"\^\d|[\d.]+|[-+/()]", token) else _symbol(token) for token in tokens
    ]
    if not parts or None in parts or ")^" in quantity or quantity.count("^") > len(parts) // 2:
        return plain(quantity)
    return "$" + " ".join(filter(None, parts)) + "$"


def tidy(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
