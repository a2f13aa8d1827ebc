"""Recognise a file by its content and read it."""

import zipfile

import numpy as np

from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors.formats import _npy, _workbook
from conceptors.formats._amc import looks_like_amc, read_amc
from conceptors.formats._archive import choose_member, gunzip, open_zip, read_member
from conceptors.formats._asf import looks_like_asf
from conceptors.formats._bvh import looks_like_bvh, read_bvh
from conceptors.formats._c3d import looks_like_c3d, read_c3d
from conceptors.formats._delimited import read_table
from conceptors.formats._finish import finish_clip, finish_table
from conceptors.formats._json import looks_like_json, read_json
from conceptors.formats._mat import looks_like_mat, read_mat
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._table import Table, listed
from conceptors.formats._text import decode
from conceptors.formats._variables import Variables, variables_table

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_FOREIGN = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which is never loaded because it can run code. Save the array as NPY."
    ),
    (b"\x89HDF",): "an HDF5 file. A model is imported, not uploaded; save other data as NPY.",
    (b"Kaydara FBX", b"; FBX"): "an FBX file, which is not read. Export the animation as BVH.",
    (b"glTF",): "a glTF file, which is not read. Export the animation as BVH.",
    (b"#ROSBAG", b"\x89MCAP"): "a ROS bag, which is not read. Export one topic as CSV.",
    (b"PAR1\x15",): "a Parquet file, which is not read. Export it as CSV.",
    (b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"): (
        "XML or a web page, which is not read. Export the recording as BVH, C3D or CSV."
    ),
    (b"version https://git-lfs",): "only a Git LFS pointer. Fetch the file with git lfs pull.",
}
_NO_OPTIONS, _USUAL_LIMITS = ReadOptions(), ReadLimits()


def read(
    data: bytes,
    *,
    name: str,
    skeleton: bytes | None = None,
    options: ReadOptions = _NO_OPTIONS,
    limits: ReadLimits = _USUAL_LIMITS,
) -> Pattern:
    """Read a file of any supported format. `skeleton` is the ASF file of an AMC clip.

    Raises FormatError, PatternError or LimitError, with the cause and the remedy.
    """
    # Damaged files hold NaNs and infinities of every kind, which are checked for by name.
    with np.errstate(all="ignore"):
        data, options = _unpacked(data, name, options, limits)
        notes: list[str] = []
        content = _content(data, name, skeleton, options, limits, notes)
        if isinstance(content, Pattern):
            return finish_clip(content, notes, options, limits)
        if isinstance(content, dict):
            content, options = variables_table(content, name, options, limits)
        content.warnings[:0] = notes
        return finish_table(content, name, options, limits)


def _unpacked(
    data: bytes, name: str, options: ReadOptions, limits: ReadLimits
) -> tuple[bytes, ReadOptions]:
    """Take off one layer of gzip or zip."""
    if data.startswith(_GZIP):
        return gunzip(data, name, limits), options
    if data.startswith(_ZIP):
        archive = open_zip(data, name, limits)
        if not _is_workbook(archive) and not _is_npz(archive):
            member = choose_member(archive, name, options.variable)
            if member == options.variable:
                options = options.model_copy(update={"variable": None})
            return read_member(archive, member, name), options
    return data, options


def _content(
    data: bytes,
    name: str,
    skeleton: bytes | None,
    options: ReadOptions,
    limits: ReadLimits,
    notes: list[str],
) -> Pattern | Table | Variables:
    content = _binary(data, name, options, limits, notes)
    if content is None:
        limits.check_bytes(name, len(data))
        text = decode(data, name, options.encoding, notes)
        if looks_like_json(text):
            content = read_json(text, name, limits)
        elif looks_like_bvh(text):
            content = read_bvh(text, name, limits)
        elif looks_like_asf(text):
            raise FormatError(
                f'"{name}" is an ASF skeleton, which holds no motion. Give the AMC clip as the '
                "file, and this as its skeleton."
            )
        elif looks_like_amc(text):
            return read_amc(text, name, _asf_text(skeleton, name, options, notes), limits)
        else:
            content = read_table(text, name, options, limits)
    if skeleton is not None:
        notes.append("The skeleton was not used: only an AMC clip needs one.")
    return content


def _binary(
    data: bytes, name: str, options: ReadOptions, limits: ReadLimits, notes: list[str]
) -> Pattern | Table | Variables | None:
    if data.startswith(_npy.MAGIC):
        return {options.variable or "values": _npy.read_npy(data, name)}
    if data.startswith(_workbook.XLS_MAGIC):
        return _workbook.read_workbook(data, name, options, limits)
    if data.startswith(_ZIP):
        archive = open_zip(data, name, limits)
        if _is_workbook(archive):
            return _workbook.read_workbook(data, name, options, limits)
        if _is_npz(archive):
            return _npz(archive, name, options, notes)
    if data.startswith((_GZIP, *_ZIP)):
        raise FormatError(f'"{name}" is an archive within an archive. Unpack it.')
    if looks_like_mat(data):
        return read_mat(data, name, limits)
    if looks_like_c3d(data):
        return read_c3d(data, name, limits)
    for signatures, what in _FOREIGN.items():
        if data.startswith(signatures):
            raise FormatError(f'"{name}" is {what}')
    return None


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _workbook.MEMBERS.isdisjoint(archive.namelist())


def _is_npz(archive: zipfile.ZipFile) -> bool:
    return any(member.endswith(".npy") for member in archive.namelist())


def _npz(archive: zipfile.ZipFile, name: str, options: ReadOptions, notes: list[str]) -> Variables:
    arrays, pickled = _npy.read_npz(archive, name)
    if pickled and (not arrays or options.variable in pickled):
        raise FormatError(
            f'In "{name}", {listed(pickled)} holds pickled Python objects, which are never loaded '
            "because they can run code. Save arrays of numbers instead."
        )
    if pickled:
        notes.append(f"Passed over pickled objects, which are never loaded: {listed(pickled)}.")
    return arrays


def _asf_text(
    skeleton: bytes | None, name: str, options: ReadOptions, notes: list[str]
) -> str | None:
    if skeleton is None:
        return None
    text = decode(skeleton, f"the skeleton of {name}", options.encoding, notes)
    if not looks_like_asf(text):
        raise FormatError(f'The skeleton given with "{name}" is not an ASF file.')
    return text
