"""Text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from spotcont.studies.errors import StudyError
from spotcont.studies.limits import MAX_FILE_BYTES
from spotcont.support.validity import warn

_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = re.compile("[\x00-\x08\x0e-\x1f]")
# What word processors and PDF files put in place of a space or a minus sign.
_LOOKALIKES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None})


def read_text(path: Path) -> str:
    """A file's text with plain line ends, whatever its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StudyError(f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise StudyError(f"the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    text = _decoded(data).rstrip("\x1a\x00")  # the end-of-file marks of older Windows tools
    if _BINARY.search(text):
        raise StudyError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_LOOKALIKES)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\x00" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise StudyError(f"the file begins as {encoding} text, but is damaged") from None
    # Keys and numbers are the same in every code page, so only titles depend on this guess.
    text = data.decode(errors="surrogateescape")
    if re.search("[\udc80-\udcff]{3}", text):  # rare in Western text
        message = (
            "text that is not UTF-8 is read as Windows-1252; save it as UTF-8 if titles look wrong"
        )
        warn(message, UnicodeWarning)
    return re.sub("[\udc80-\udcff]", _as_western, text)


def _as_western(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
