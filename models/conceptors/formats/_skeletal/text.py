"""Lines and numbers, as the writers of BVH, ASF and AMC files spell them."""

import math
import re
from collections.abc import Iterator

from conceptors._errors import FormatError
from conceptors.formats._text import quoted
from conceptors.motion._rig.joints import LARGEST_LENGTH

TRUNCATED = "It looks truncated: copy or export it again."

_BLOCK = 1 << 20
_LONGEST_LINE = 4 << 20
# How C libraries print a value that was never computed.
_MISSING = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?|1\.#[a-z]+\d*)", re.IGNORECASE)
_COMMA_APART = re.compile(r",(?!\d)|,\d+,")


class Text:
    """A file's text as `decode` gives it, which knows how to word a refusal."""

    def __init__(self, text: str, label: str) -> None:
        self.body, self.label = text, label

    def error(self, line: int, cause: str, subcode: str | None = None) -> FormatError:
        return FormatError(f"{self.label}, line {line}: {cause}", subcode=subcode)

    def line_at(self, position: int) -> int:
        return self.body.count("\n", 0, position) + 1

    def lines(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """The numbered lines from a position on, without comments, the empty ones left out."""
        number = self.line_at(start)
        while start < len(self.body):
            end = self.body.find("\n", start + _BLOCK)
            end = len(self.body) if end < 0 else end
            if end - start > _LONGEST_LINE:
                line = self.line_at(start + _BLOCK)
                raise self.error(line, "it is megabytes long. Put each frame on its own line.")
            for text in self.body[start:end].split("\n"):
                if "#" in text:
                    text = re.split(r"(?<!1\.)#", text, maxsplit=1)[0]
                if text and not text.isspace():
                    yield number, text
                number += 1
            start = end + 1

    def numbers(self, line: int, words: list[str], gaps: bool = False) -> list[float]:
        """The words as numbers. With `gaps`, a word such as "nan" gives NaN."""
        try:
            values = list(map(float, words))
            if math.hypot(*values) <= LARGEST_LENGTH and "_" not in "".join(words):
                return values
        except ValueError:
            pass
        return [self._number(line, word, gaps) for word in words]

    def check_last_number(self, line: int, words: list[str], earlier: list[str]) -> None:
        """Refuse a file that stops within its last word, as shown by the `earlier` numbers."""
        if self.body[-1].isspace() or len(earlier) < 5 or not self.body.endswith(words[-1]):
            return
        decimals = {len(word.partition(".")[2]) for word in [*earlier, *words[:-1]]}
        if len(decimals) == 1 and len(words[-1].partition(".")[2]) < min(decimals) > 2:
            raise self.error(
                line, f"the file stops inside the number {quoted(words[-1])}. {TRUNCATED}"
            )

    def _number(self, line: int, word: str, gaps: bool) -> float:
        if gaps and _MISSING.fullmatch(word):
            return math.nan
        try:
            value = math.nan if "_" in word else float(word.replace("−", "-"))
        except ValueError:
            value = math.nan
        if math.isnan(value):
            advice = TRUNCATED if self.body.endswith(word) else "Correct it or export it again."
            raise self.error(line, f"{quoted(word)} is not a number. {advice}")
        if abs(value) > LARGEST_LENGTH:
            raise self.error(line, f"{quoted(word)} is too large for an angle or a length.")
        return value


def split(line: str) -> list[str]:
    """A line's words. Commas part them, unless they can only be decimal marks."""
    if "," in line:
        parts = "." in line or _COMMA_APART.search(line)
        line = line.replace(",", " " if parts else ".")
    return line.split()
