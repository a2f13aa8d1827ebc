"""A progress bar on standard error."""

import shutil
import sys

_WIDTH = 24


class ProgressBar:
    """Redraws one line on a terminal or in a notebook; elsewhere writes a line per message."""

    def __init__(self) -> None:
        self._redraws = is_interactive()
        self._shown = ""

    def __call__(self, fraction: float, message: str) -> None:
        # Messages quote pattern names, which must not act as terminal commands.
        message = "".join(c if c.isprintable() else " " for c in message)
        filled = round(_WIDTH * min(max(fraction, 0.0), 1.0))
        line = f"[{'#' * filled:-<{_WIDTH}}] {fraction:4.0%} {message}"
        if self._redraws:
            line = line[: shutil.get_terminal_size().columns - 1]
            print("\r" + line.ljust(len(self._shown)), end="", file=sys.stderr, flush=True)
            self._shown = line
        elif message != self._shown:
            print(line, file=sys.stderr, flush=True)
            self._shown = message

    def close(self) -> None:
        if self._redraws and self._shown:
            print(file=sys.stderr)


def is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
