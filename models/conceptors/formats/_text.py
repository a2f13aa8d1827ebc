"""A file's text: decoding it, in one place for every format, and quoting it in a message."""

import codecs
import re
from collections.abc import Iterable

from conceptors._errors import FormatError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Python lists these as encodings, but no file is saved in them, and some take quadratic time.
_NOT_FOR_FILES = {"punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7"}
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253"]
# The Cyrillic and the Greek page, and a word in either: perhaps a capital, and then small letters.
_ALPHABETS = ["cp1251", "cp1253"]
_CASED_WORD = re.compile(rb"[\xc0-\xdf]?[\xdc-\xff]+")
_IDEOGRAPH = re.compile("[\u4e00-\u9fff]")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FENCED = re.compile(r"\s*+```\w*+ *+\n")

# One byte in ten of random data is a control character; damaged text has far fewer.
_BINARY_SHARE = 1 / 30
# In UTF-16 the high byte of a digit or Latin letter is zero, and the low byte hardly ever.
_HIGH_ZEROS, _LOW_ZEROS = 0.7, 0.05


def decode(data: bytes, name: str, encoding: str | None, warnings: list[str]) -> str:
    """The text, with "\\n" line ends."""
    codec = _marked(data) or (_named(encoding) if encoding else _unmarked_utf16(data))
    is_guessed = False
    try:
        text = data.decode(codec or "utf-8")
    except UnicodeDecodeError as error:
        if codec is not None:
            line = data[: error.start].decode(codec, "replace").count("\n") + 1
            raise FormatError(
                f'"{name}" is not valid {codec} on line {line}: it is cut off or damaged there, '
                "or has another encoding."
            ) from None
        codec = _code_page(data, error.start)
        text = data.decode(codec, "replace")
        is_guessed = True
    text = text.removeprefix("\ufeff").rstrip("\x00\x1a")
    _refuse_binary(text[:4096], name)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fence := _FENCED.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise FormatError(f'"{name}" is empty. Export it again.')
    if is_guessed:
        warnings.append(
            f"The text is not valid UTF-8 and was read as {codec}. "
            "If names look wrong, set encoding."
        )
    return text


def _refuse_binary(opening: str, name: str) -> None:
    controls = [found.start() for found in _CONTROLS.finditer(opening)]
    if len(controls) > _BINARY_SHARE * len(opening):
        raise FormatError(
            f'"{name}" is binary data in no known format. Use BVH, AMC, glTF, FBX, C3D, a text '
            "table, xlsx, JSON, NPY, NPZ, MAT or Parquet."
        )
    if controls:
        line = opening.count("\n", 0, controls[0]) + 1
        raise FormatError(
            f'"{name}" has the control character {ord(opening[controls[0]]):#04x} on line {line}: '
            "it is damaged text, or binary data in no known format. Remove it or export again."
        )


def _marked(data: bytes) -> str | None:
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def _named(encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding).name
        if codec not in _NOT_FOR_FILES:
            b"0000".decode(codec, "replace")  # Refuses zlib and the like, which give no text.
            return codec
    except (LookupError, ValueError):
        pass
    raise FormatError(
        f"{quoted(encoding)} is not a known encoding. Use a name such as utf-8, cp1252 or cp932."
    )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:1024:2], data[1:1024:2]
    for codec, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > _HIGH_ZEROS * len(high) and low.count(0) < _LOW_ZEROS * len(low):
            return codec
    return None


def _code_page(data: bytes, first: int) -> str:
    """Western European, unless whole words lie outside ASCII.

    A header holds too few letters to tell Latin code pages apart, and numbers read alike in all.
    """
    sample = data[:8192] if first < 4096 else data[first - 256 : first + 8192]
    sample = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # With a stray byte.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    # A few names are too little for the detector's statistics, which then lean towards Korean.
    pages = _OTHER_SCRIPTS
    if all(map(_CASED_WORD.fullmatch, re.findall(rb"[\x80-\xff]+", sample))):
        pages = _ALPHABETS
    elif _IDEOGRAPH.search(sample.decode("cp949", "ignore")):  # Korean names are in Hangul.
        pages = [page for page in pages if page != "cp949"]
    best = from_bytes(sample, cp_isolation=pages).best()
    return "cp1252" if best is None else best.encoding


def printable(text: str) -> str:
    """Without lone surrogates, which escapes in a file can spell but UTF-8 cannot."""
    return text.encode(errors="replace").decode()


def quoted(text: str) -> str:
    """A file's own text, cut to a length that suits a message."""
    text = _UNPRINTABLE.sub("?", printable(text[:81]))
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'


def listed(names: Iterable[str], most: int = 12) -> str:
    every = list(names)
    shown = ", ".join(map(quoted, every[:most]))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
