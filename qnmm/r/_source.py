"""Reading users' R scripts, as editors on any system save them."""

import codecs
import os
import re
from pathlib import Path

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_QUOTED_OR_COMMENT = re.compile(r"""(?P<quoted>(["'`])(?:\\.|(?!\2)[^\\])*\2|%[^%\n]*%)|#[^\n]*""", re.DOTALL)


def is_path(source: str | os.PathLike[str]) -> bool:
    """Whether `source` names a script, rather than being one."""
    if not isinstance(source, str):
        return True
    if "\n" in source:
        return False
    return os.path.isfile(source) or (
        source.lower().endswith(".r") and not re.search(r"function ?\(|<-", source)
    )


def read_source(source: str | os.PathLike[str], encoding: str | None = None) -> str:
    """Return the R code that `source` holds or names, ready for R's parser."""
    if not is_path(source):
        return _tidy(str(source))
    path = Path(source).expanduser()
    return _decode(path.read_bytes(), encoding, path)


def _decode(raw: bytes, encoding: str | None, path: Path) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(raw)
    try:
        return _tidy(raw.decode(known or "utf-8"))
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{path} is not valid {known}: {error}") from error
    # Some legacy code page. Which one cannot be told, and matters only outside comments.
    code = _QUOTED_OR_COMMENT.sub(lambda match: match["quoted"] or "", _tidy(raw.decode("latin-1")))
    for number, line in enumerate(code.split("\n"), 1):
        if not line.isascii():
            raise ValueError(
                f"{path} is not UTF-8, and line {number} depends on its encoding: "
                f"{line.strip().encode('latin-1')!r}. "
                "Save it as UTF-8, or name the encoding: encoding='cp1252' for qnmm.r.function, "
                "r_encoding='cp1252' for crosscheck."
            )
    return code


def _unmarked_utf16(raw: bytes) -> str | None:
    """R code is mostly ASCII, which in UTF-16 has a zero in every other byte."""
    if raw.count(0) * 4 <= len(raw):
        return None
    return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"


def _tidy(text: str) -> str:
    """Drop byte-order marks and end-of-file padding, and end every line alike."""
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
