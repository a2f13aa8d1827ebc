"""Small files of each binary format, built from the formats' descriptions."""

import io
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import scipy.io

PROCESSORS = {"intel": 84, "dec": 85, "mips": 86}


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def mat(variables, **settings):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **settings)
    return file.getvalue()


def mat73(fill):
    """An HDF5 file behind MATLAB's 512-byte header. `fill` is given the open file."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as hdf:
        fill(hdf)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def xlsx(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return file.getvalue()


def c3d(points, processor="intel", scale=-1.0, analog=0, long_count=None, first=1):
    """`points` is (frames, markers, 3), NaN where unseen. A negative scale stores floats.

    `long_count` names the parameter that counts beyond 65,535 frames, if any does.
    """
    order = ">" if processor == "mips" else "<"
    frames, markers, _ = points.shape

    def words(*values):
        return struct.pack(f"{order}{len(values)}H", *values)

    def floats(values):
        values = np.asarray(values, np.float32)
        if processor != "dec":
            return values.astype(f"{order}f4").tobytes()
        return (values * 4).astype("<f4").reshape(-1, 1).view("<u2")[:, ::-1].tobytes()

    def record(group, name, body):
        return (
            struct.pack("bb", len(name), group)
            + name.encode()
            + words(len(body) + 3)
            + body
            + b"\0"
        )

    def parameter(group, name, size, shape, data):
        return record(group, name, struct.pack("bB", size, len(shape)) + bytes(shape) + data)

    records = [record(-1, "POINT", b""), record(-2, "TRIAL", b"")]
    records.append(parameter(1, "USED", 2, [], words(markers)))
    records.append(parameter(1, "SCALE", 4, [], floats([scale])))
    records.append(parameter(1, "RATE", 4, [], floats([59.94])))
    for part, at in enumerate(range(0, markers, 255)):
        labels = [f"P{index}".ljust(5).encode() for index in range(at, min(at + 255, markers))]
        name = f"LABELS{part + 1 if part else ''}"
        records.append(parameter(1, name, -1, [5, len(labels)], b"".join(labels)))
    last = first + frames - 1
    if long_count == "TRIAL":
        for name, number in (("ACTUAL_START_FIELD", first), ("ACTUAL_END_FIELD", last)):
            records.append(parameter(2, name, 2, [2], words(number % 65536, number // 65536)))
    elif long_count:
        records.append(parameter(1, long_count, 4, [], floats([frames])))
    section = b"".join(records)
    blocks = len(section) // 512 + 2
    section = (bytes([1, 80, blocks, PROCESSORS[processor]]) + section).ljust(512 * blocks, b"\0")

    header = b"\2\x50" + words(markers, analog, min(first, 65535), min(last, 65535), 0)
    header += floats([scale]) + words(2 + blocks, 1) + floats([59.94])
    unseen = np.isnan(points).any(axis=2, keepdims=True)
    stored = np.where(unseen, [9, 9, 9, -1], np.dstack([points, np.ones((frames, markers))]))
    if scale > 0:
        stored[..., :3] = np.rint(stored[..., :3] / scale)
    rows = np.hstack([stored.reshape(frames, -1), np.full((frames, analog), 7)])
    body = floats(rows) if scale < 0 else rows.astype(f"{order}i2").tobytes()
    return header.ljust(512, b"\0") + section + body + bytes(-len(body) % 512)
