"""Run a reader built on native code in a process of its own, with bounded memory and time.

A converter is a script here that imports nothing from the library. Its `main(data, max_bytes)`
turns the file into a form that safe code can read, so a crash costs only that process. It writes
that form to standard output, or returns named arrays, which are written there as NPZ.
"""

import os
import subprocess
import sys
from pathlib import Path

from conceptors._errors import LimitError
from conceptors.formats._options import room_for
from conceptors.formats._source import Source

# The exit status when a converter raises, with the reason on standard error, or runs out of room.
_REFUSED, _TOO_LARGE = 3, 4
# Room for the interpreter and its libraries, in address space.
_BASE_MEMORY = 2**30
# The limit is on a converter's processor time. On a busy machine it may take this many times that.
_PATIENCE = 10

_BOOTSTRAP = f"""
import runpy, sys, zipfile
script, (memory, seconds, max_bytes) = sys.argv[1], map(int, sys.argv[2:])
try:
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
except (ImportError, ValueError, OSError):
    pass  # Windows has no such limits, and a lower one may be in force already.
main = runpy.run_path(script)["main"]
try:
    if arrays := main(sys.stdin.buffer.read(), max_bytes):
        from numpy.lib.format import write_array
        with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
            for key, array in arrays:
                if (max_bytes := max_bytes - array.nbytes) < 0:
                    raise MemoryError
                with archive.open(key + ".npy", "w", force_zip64=True) as member:
                    write_array(member, array, allow_pickle=False)
except MemoryError:
    sys.exit({_TOO_LARGE})
except Exception as error:
    print(error, file=sys.stderr)
    sys.exit({_REFUSED})
"""


def convert(source: Source, converter: str, kind: str, data: bytes, instead: str = "CSV") -> bytes:
    """Run `_converters/<converter>.py`. `kind` says what the file is, as in "a MAT file"."""
    script, most = Path(__file__).with_name(f"{converter}.py"), source.limits.max_bytes
    memory = _BASE_MEMORY + 2 * (most + len(data))
    room = min(most, room_for(len(data)))
    seconds = 60 + len(data) // 2**19
    arguments = [str(script), str(memory), str(seconds), str(room)]
    environment = os.environ | {
        # Arrow's own allocators reserve more address space than the limit allows.
        "ARROW_DEFAULT_MEMORY_POOL": "system",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONIOENCODING": "utf-8",
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "PYTHONWARNINGS": "ignore",
    }
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _BOOTSTRAP, *arguments],
            input=data,
            capture_output=True,
            timeout=_PATIENCE * seconds,
            env=environment,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise source.error(
            f"is {kind} that could not be read in time; it is probably damaged. "
            f"Save it again, or export it as {instead}."
        ) from None
    if child.returncode == 0:
        return child.stdout
    if child.returncode == _TOO_LARGE or b"memory allocation of" in child.stderr:
        whose = "" if room == most else " for so small a file"
        raise LimitError(
            f'"{source.name}" unpacks to more than the limit of {room:,} bytes{whose}. '
            "Export a shorter part or fewer channels."
        )
    said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    cause = said if child.returncode == _REFUSED else "its reader crashed or hung"
    raise source.error(
        f"is {kind} that cannot be read ({cause}). It may be cut off or damaged: save it "
        f"again, or export it as {instead}."
    )
