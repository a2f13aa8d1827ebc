"""How the time and memory of reading grow with the size of a file, for each format.

    python benchmarks/reading.py [--megabytes 100] [FORMAT ...]

Each format is read at a quarter of the size and at the full size, each in a fresh process. Time
is processor time, and memory is the rise of the peak resident size; both include child processes.
A read of under two seconds is repeated, up to five times, and the fastest counts.
Growth is the cost a byte of the large file over that of the small one, so 1 is linear. The exit
status is 1 if any growth passes 1.5.

    python benchmarks/reading.py --peers [FILE.c3d ...]

times the C3D reader beside the packages ezc3d and c3d, on a made file and on any that are named.
Each reads the file from disk into an array of markers, in turns, and its fastest of five counts.
"""

import argparse
import io
import json
import resource
import struct
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from conceptors.formats import ReadLimits, ReadOptions, read, write

CHANNELS = 60
MOST_GROWTH = 1.5
NAMES = [f"joint{index}" for index in range(CHANNELS)]


def signal(frames: int, channels: int = CHANNELS) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 30, (frames, channels)).round(4)


def rows(frames: int, channels: int = CHANNELS) -> list[bytes]:
    text = b"".join(
        write("csv", [signal(frames, channels)], frames=frames, channels=NAMES[:1] * channels)
    )
    return text.splitlines()[1:]


def table(body: list[bytes], first: str = "") -> bytes:
    return b"\n".join([(first + ",".join(NAMES)).encode(), *body, b""])


def timed_with_gaps(frames: int) -> bytes:
    stamps = np.datetime_as_string(np.datetime64("2024-01-01", "ms") + 10 * np.arange(frames))
    body = [
        stamp.encode() + b"," + (row[row.index(b",") :] if index % 9 == 4 else row)
        for index, (stamp, row) in enumerate(zip(stamps, rows(frames), strict=True))
    ]
    return table(body, "time,")


def cell_by_cell(frames: int) -> bytes:
    """Typeset minus signs defeat the fast path."""
    return table(rows(frames)).replace(b"-", "−".encode())


def npy(frames: int) -> bytes:
    return b"".join(write("npy", [signal(frames)], frames=frames, channels=NAMES))


def saved(save: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def mat(frames: int) -> bytes:
    from scipy.io import savemat

    return saved(lambda file: savemat(file, {"x": signal(frames)}, do_compression=True))


def c3d(frames: int) -> bytes:
    markers = CHANNELS // 3
    header = struct.pack("<BB5HfHHf", 2, 0x50, markers, 0, 1, min(frames, 65535), 0, -1, 3, 0, 100)
    points = np.dstack([signal(frames).reshape(frames, -1, 3), np.ones((frames, markers))])
    return header.ljust(512, b"\0") + b"\1P\1T".ljust(512, b"\0") + points.astype("<f4").tobytes()


def xlsx(frames: int) -> bytes:
    """An empty workbook with its sheet replaced, as openpyxl would take minutes to fill it."""
    from openpyxl import Workbook

    def save(file: io.BytesIO) -> None:
        empty, sheet = (
            zipfile.ZipFile(io.BytesIO(saved(Workbook().save))),
            "xl/worksheets/sheet1.xml",
        )
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for member in set(empty.namelist()) - {sheet}:
                archive.writestr(member, empty.read(member))
            cells = (row.replace(b",", b"</v></c><c><v>") for row in rows(frames))
            body = b"".join(b"<row><c><v>%s</v></c></row>" % row for row in cells)
            archive.writestr(sheet, b"<worksheet><sheetData>%s</sheetData></worksheet>" % body)

    return saved(save)


def bvh(frames: int) -> bytes:
    turns = "Zrotation Xrotation Yrotation"
    joints = [f"JOINT J{index}\n{{\nOFFSET 0 1 0\nCHANNELS 3 {turns}\n" for index in range(18)]
    header = (
        "HIERARCHY\nROOT Hips\n{\nOFFSET 0 0 0\n"
        + f"CHANNELS 6 Xposition Yposition Zposition {turns}\n"
        + "".join(joints)
        + "End Site\n{\nOFFSET 0 1 0\n"
        + "}\n" * 20
        + f"MOTION\nFrames: {frames}\nFrame Time: 0.01\n"
    )
    return header.encode() + b"\n".join(rows(frames)).replace(b",", b" ") + b"\n"


def amc(frames: int) -> bytes:
    layout = "%d\nroot" + " %g" * 6 + "".join(f"\nbone{index} %g %g %g" for index in range(18))
    body = (layout % (index + 1, *row) for index, row in enumerate(signal(frames).tolist()))
    return "\n".join([":FULLY-SPECIFIED", ":DEGREES", *body, ""]).encode()


FORMATS: dict[str, Callable[[int], bytes]] = {
    "csv": lambda frames: table(rows(frames)),
    "csv-one-column": lambda frames: b"\n".join([*rows(frames, 1), b""]),
    "csv-european": lambda frames: table(rows(frames)).replace(b",", b";").replace(b".", b","),
    "csv-stamps-gaps": timed_with_gaps,
    "csv-cell-by-cell": cell_by_cell,
    "json": lambda frames: b"[[" + b"],[".join(rows(frames)) + b"]]",
    "npy": npy,
    "npz": lambda frames: saved(lambda file: np.savez_compressed(file, x=signal(frames))),
    "mat": mat,
    "c3d": c3d,
    "xlsx": xlsx,
    "bvh": bvh,
    "amc": amc,
}


def usage() -> tuple[float, int, int]:
    """Processor seconds, and the peak bytes of this process and of its largest child."""
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = sum(part.ru_utime + part.ru_stime for part in (own, children))
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, own.ru_maxrss * unit, children.ru_maxrss * unit


def measure_here(path: Path) -> None:
    data = path.read_bytes()
    seconds, peak, earlier_child = usage()
    read(data, name=path.name, limits=ReadLimits(max_frames=10**8))
    later, later_peak, child_peak = usage()
    child = child_peak if child_peak > earlier_child else 0
    print(json.dumps([len(data), later - seconds, max(later_peak - peak, child)]))


def measure(format: str, megabytes: float) -> tuple[int, float, int]:
    """The file is made in one process and read in another, so neither inherits a peak."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / format)
        script = [sys.executable, __file__]
        subprocess.run([*script, format, "--megabytes", str(megabytes), "--make", path], check=True)
        runs: list[tuple[int, float, int]] = []
        while len(runs) < 5 and sum(seconds for _, seconds, _ in runs) < 2:
            runs.append(json.loads(subprocess.check_output([*script, "--read", path])))
    return min(runs)


def compare(formats: list[str], megabytes: float) -> bool:
    print("format                MB      s   MB/s  memory/size  time growth  memory growth")
    linear = True
    for format in formats:
        small, large = measure(format, megabytes / 4), measure(format, megabytes)
        size, seconds, memory = large
        growth = [(large[cost] / size) / (max(small[cost], 1e-9) / small[0]) for cost in (1, 2)]
        linear &= max(growth) <= MOST_GROWTH
        print(
            f"{format:18}{size / 1e6:6.0f}{seconds:7.2f}{size / 1e6 / seconds:7.0f}"
            f"{memory / size:13.1f}{growth[0]:13.2f}{growth[1]:15.2f}",
            flush=True,
        )
    return linear


def compare_peers(paths: list[Path]) -> None:
    import ezc3d
    from c3d import Reader

    def with_c3d(path: Path) -> object:
        with path.open("rb") as file:
            return np.array([points for _, points, _ in Reader(file).read_frames()])

    plain = ReadOptions(channel_types="none")  # The packages look for no travel either.
    readers: list[Callable[[Path], object]] = [
        lambda path: read(path.read_bytes(), name=path.name, options=plain),
        lambda path: ezc3d.c3d(str(path))["data"]["points"],
        with_c3d,
    ]
    print("file                         MB  ours, ms  ezc3d / ours  c3d / ours")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        made = ezc3d.c3d()
        made["parameters"]["POINT"]["RATE"]["value"] = [100]
        made["parameters"]["POINT"]["LABELS"]["value"] = NAMES[:40]
        made["data"]["points"] = np.concatenate(
            [signal(10_000, 120).reshape(-1, 40, 3).T, np.ones((1, 40, 10_000))]
        )
        made.write(f"{folder}/made.c3d")
        for path in [Path(folder, "made.c3d"), *paths]:
            turns = [[seconds_of(reader, path) for reader in readers] for _ in range(5)]
            ours, *peers = np.min(turns, axis=0)
            print(
                f"{path.name:25}{path.stat().st_size / 1e6:6.1f}{1e3 * ours:10.1f}"
                f"{peers[0] / ours:14.1f}{peers[1] / ours:12.1f}"
            )


def seconds_of(reader: Callable[[Path], object], path: Path) -> float:
    """NaN if the reader refuses the file."""
    start = time.process_time()
    try:
        reader(path)
    except RuntimeError:  # ezc3d reads no big-endian files.
        return np.nan
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(FORMATS))
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--peers", nargs="*", type=Path, metavar="FILE.c3d")
    parser.add_argument("--make", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.formats) - set(FORMATS):
        parser.error(f"unknown formats: {', '.join(sorted(unknown))}")
    if arguments.peers is not None:
        compare_peers(arguments.peers)
    elif arguments.read:
        measure_here(arguments.read)
    elif arguments.make:
        make = FORMATS[arguments.formats[0]]
        frames = round(arguments.megabytes * 1e6 * 2000 / len(make(2000)))
        arguments.make.write_bytes(make(frames))
    elif not compare(arguments.formats or list(FORMATS), arguments.megabytes):
        sys.exit(1)


if __name__ == "__main__":
    main()
