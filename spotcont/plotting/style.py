"""Colours, markers and the setting of names, shared by every picture."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

from spotcont.support.kinds import Kind
from spotcont.support.text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart, and
# then darker colours for large diagrams.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#117733", "#8C510A", "#AA4499", "#777777"),
)
GREY = "#555555"
FIELD_COLOURS = "viridis"
FADED = 0.22  # the opacity of what lies outside the theory's range
FONT_SIZE = 8.5

MARKERS: dict[str, str] = {
    Kind.FOLD: "o",
    Kind.PITCHFORK: "s",
    Kind.TRANSCRITICAL: "D",
    Kind.MULTIPLE: "h",
    Kind.HOPF: "^",
    Kind.CORNER: "<",
    Kind.SPLITTING: "X",
    Kind.DEPINNING: ">",
    Kind.CUSP: "*",
    Kind.BOGDANOV_TAKENS: "P",
    Kind.BAUTIN: "p",
    Kind.ZERO_HOPF: "v",
    Kind.DOUBLE_HOPF: "d",
    # The rest are filled, which tells them from the same shapes among equilibria.
    Kind.NEUTRAL_SADDLE: "^",
    Kind.BELYAKOV: "p",
    Kind.SADDLE_NODE_LOOP: "s",
    Kind.CYCLE_FOLD: "o",
    Kind.PERIOD_DOUBLING: "D",
    Kind.TORUS: "*",
}
FILLED = tuple(MARKERS)[list(MARKERS).index(Kind.NEUTRAL_SADDLE) :]
_KIND_NAMES: dict[str, str] = {
    Kind.HOPF: "Hopf",
    Kind.MULTIPLE: "multiple point",
    Kind.BOGDANOV_TAKENS: "Bogdanov-Takens",
    Kind.BAUTIN: "Bautin",
    Kind.ZERO_HOPF: "zero-Hopf",
    Kind.DOUBLE_HOPF: "double Hopf",
    Kind.NEUTRAL_SADDLE: "neutral saddle",
    Kind.BELYAKOV: "Belyakov",
    Kind.SADDLE_NODE_LOOP: "saddle-node loop",
    Kind.ZERO_ROOT: "zero root",
    Kind.CYCLE_FOLD: "fold of cycles",
    Kind.PERIOD_DOUBLING: "period doubling",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega Gamma Delta Theta Lambda Sigma Phi Psi Omega"
)
_LETTERS = {name: f"\\{name}" for name in _GREEK.split()} | {
    "eps": r"\varepsilon",
    "lmbda": r"\lambda",
}
_WORDS = {
    "semi_x": "semi-axis in $x$",
    "semi_y": "semi-axis in $y$",
    "chi_prime": r"$\chi'$",
    "angular_speed": "angular speed",
    "saddle_quantity": "saddle quantity",
    "drift_rate": "drift rate",
    "lyapunov": "first Lyapunov coefficient",
}
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_NAME = re.compile(
    "(?P<letter>{}|[A-Za-z\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9])".format("|".join(_LETTERS))
    + r"(?P<digits>[0-9]*)(?:_(?P<tail>[A-Za-z0-9]+))?"
)
_EQUATION = r"(?<![\w$\\^*/+-])\w+(?: ?/ ?\w+)? = -?\d+(?:\.\d+)?(?![\w$]|\.\d)"


def kind_name(kind: str) -> str:
    return str(_KIND_NAMES.get(kind, kind))


def marker_look(kind: str) -> dict[str, Any]:
    face = "black" if kind in FILLED else "white"
    marker = MARKERS.get(kind, ".")
    return {
        "marker": marker,
        "mfc": face,
        "mec": "black",
        "ls": "",
        "ms": 6.5 + 2 * (marker == "*"),
    }


def plain(text: str) -> str:
    """A user's words, which matplotlib must not read as maths."""
    return printable(text).replace("$", r"\$")


def _symbol(name: str) -> str | None:
    """TeX for one Latin or Greek letter with its subscripts, as in S1, k_on and g_{Na}."""
    name = re.sub(r"_\{(\w+)\}$", r"_\1", name.translate(_LOWERED))
    if not (match := _NAME.fullmatch(name)):
        return None
    tail = match["tail"] or ""
    below = ",".join(filter(None, [match["digits"], rf"\mathrm{{{tail}}}" if tail[1:] else tail]))
    return _LETTERS.get(match["letter"], match["letter"]) + f"_{{{below}}}" * bool(below)


def _maths(formula: str) -> str | None:
    """TeX for a formula of symbols, numbers and arithmetic; None for anything more."""
    tokens = re.findall(
        r"\^[0-9](?![\w.^])|[\w.]+|\S", formula.replace("**", "^").replace("^ ", "^")
    )
    parts: list[str] = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        is_power = re.fullmatch(r"\^[0-9]", token) and parts and following[:1] != "^"
        if token == "*":
            parts.append(r"\cdot" if following[:1] in ".-0123456789" else r"\,")
        elif re.fullmatch(r"[0-9.]+|[-+/()=]", token) or is_power:
            parts.append(token)
        elif symbol := _symbol(token):
            parts.append(symbol)
        else:
            return None
    return "$" + " ".join(parts) + "$" if parts else None


def axis_label(quantity: str) -> str:
    """Maths for a known name or a simple formula of them, and plain text for the rest."""
    if quantity in _WORDS:
        return _WORDS[quantity]
    if match := re.fullmatch(r"growth(\d)", quantity):
        return f"growth rate, $m = {match[1]}$"
    if match := re.fullmatch(r"height([1-9]\d*)", quantity):
        return f"height of spot {match[1]}"
    if match := re.fullmatch(r"(max|min|mean|rms)_(\w+)", quantity):
        return f"{match[1]} {axis_label(match[2])}"
    if symbol := _symbol(quantity):
        return f"${symbol}$"
    return _maths(quantity) or plain(quantity)


def typeset(text: str, names: Collection[str] = ()) -> str:
    """A user's words, in which only equations like "tau = 54" and symbols in `names` are maths.

    A name of one Latin letter stays as it is, since "a" and "I" are also words.
    """
    symbols = [re.escape(name) for name in names if not re.fullmatch("[A-Za-z]", name)]
    pattern = "|".join([_EQUATION, *(rf"(?<![\w$\\-]){name}(?![\w$-])" for name in symbols)])
    pieces = re.split(f"({pattern})", text)
    return "".join((_maths(p) if i % 2 else None) or plain(p) for i, p in enumerate(pieces))


def write(setter: Callable[..., Any], text: str, names: Collection[str] = ()) -> None:
    """Give a title or an axis label, as `typeset` sets it, to a setter such as `ax.set_title`."""
    if (result := typeset(text, names)) == plain(text):
        setter(printable(text), parse_math=False)
    else:
        setter(result, parse_math=True)
