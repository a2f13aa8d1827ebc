"""Output for people. Names and messages pass through `plain`, so they stay text."""

from __future__ import annotations

import dataclasses
import functools
import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console


def plain(text: object) -> str:
    """`text` with its control characters spelled out, and those that the code page lacks."""
    shown = "".join(ascii(c)[1:-1] if _is_control(c) else c for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    """A result, on standard output."""
    _console(stderr=False).print(plain(text), soft_wrap=True)


def remark(text: str, label: str = "", color: str = "yellow") -> None:
    """A note, warning or error, on standard error."""
    from rich.text import Text

    line = Text.assemble((f"{label}: " if label else "", f"bold {color}"), plain(text))
    _console(stderr=True).print(line, soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, one line a row however narrow the terminal, so ids can be copied."""
    from rich.cells import cell_len

    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for index, row in enumerate(cells):
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        style = "bold" if index == 0 else None
        _console(stderr=False).print("  ".join(padded).rstrip(), style=style, soft_wrap=True)


def print_json(value: object) -> None:
    """A result for scripts, on standard output."""

    def fields(item: Any) -> object:
        if not dataclasses.is_dataclass(item):
            return item.isoformat()
        public = (f.name for f in dataclasses.fields(item) if not f.name.startswith("_"))
        return {name: getattr(item, name) for name in public}

    print(json.dumps(value, default=fields, indent=2))


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, str], None]]:
    """A function of (fraction, message) that moves a bar, or logs a line where none can be."""
    from rich import progress as bars
    from rich.table import Column

    console = _console(stderr=True)
    if not console.is_terminal:
        log = functools.lru_cache(maxsize=1)(lambda message: remark(f"{title}: {message}"))
        yield lambda fraction, message: log(message)
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn(title),
        bars.BarColumn(24),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False, table_column=Column(ratio=1)),
    )
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction, message: bar.update(
            task, completed=fraction, description=plain(message)
        )


@contextmanager
def waiting(text: str) -> Iterator[None]:
    """A spinner, for work whose length is unknown."""
    from rich.text import Text

    with _console(stderr=True).status(Text(plain(text))):
        yield


def _is_control(character: str) -> bool:
    """Also those that break a line or turn its direction. Scripts and emoji need the joiners."""
    category = unicodedata.category(character)
    return category in ("Cc", "Cs", "Cf", "Zl", "Zp") and character not in "\u200c\u200d"


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else plain(value)


@functools.cache
def _console(*, stderr: bool) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
