"""Recognise a file by its content and read it. A new format is one module and one row here."""

import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from conceptors._errors import NO_MOTION
from conceptors._pattern import Pattern
from conceptors.formats._arrays import c3d, converted, json, npy, openpose
from conceptors.formats._finish import finish_clip, finish_table
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._skeletal import amc, asf, bvh, fbx, gltf, gltf_file, smpl
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion, Table
from conceptors.formats._tables import reader, workbook
from conceptors.formats._variables import Variables, variables_table


class InputFormat(NamedTuple):
    """`read` gives a clip, a table, named arrays, or the file that an archive holds."""

    claims: Callable[[Source], bool]
    read: Callable[[Source], RigMotion | Table | Variables | Source]


# A line of YAML: an item, a key with or without its value, a comment, or the start of a document.
_YAML_LINE = re.compile(r"""\s*+(?:- ++)*+(?:["']?([\w./ -]+)["']?:(?: |$)|#|---|%YAML|$)|\s*+- """)
# The share of such lines at either end of a text that makes it YAML, and the characters looked at.
_MOSTLY, _LOOKED_AT = 0.8, 4000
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
        content: RigMotion | Table | Variables | Source
        content = source = Source(data, name, limits, options, skeleton)
        while isinstance(content, Source):
            source = content
            content = next(row for row in INPUT_FORMATS if row.claims(source)).read(source)
        if source.skeleton is not None:
            source.warn("The skeleton was not used: only an AMC clip needs one.")
        source.free()
        if isinstance(content, RigMotion):
            return finish_clip(content, source)
        if isinstance(content, dict):
            content = variables_table(content, source)
        return finish_table(content)


def _is_yaml(source: Source) -> bool:
    """A mere list of rows is not claimed, since it reads as a table."""
    text = source.text
    lines = [
        _YAML_LINE.match(x) for x in f"{text[:_LOOKED_AT]}\n{text[-_LOOKED_AT:]}".split("\n") if x
    ]
    keys = {line[1] for line in lines if line and line[1]}
    return len(keys) > 1 and sum(map(bool, lines)) >= _MOSTLY * len(lines)


def _is_urdf(source: Source) -> bool:
    opening = source.data[:_LOOKED_AT].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return opening.startswith(b"<") and re.search(rb"<robot[\s>]", opening) is not None


def _refused(
    what: str,
    *signatures: bytes,
    claims: Callable[[Source], bool] | None = None,
    subcode: str | None = None,
) -> InputFormat:
    def refuse(source: Source) -> NoReturn:
        raise source.error(f"is {what}", subcode=subcode)

    return InputFormat(claims or (lambda source: source.data.startswith(signatures)), refuse)


# The first row that claims a file reads it, so the particular stands above the general.
INPUT_FORMATS = (
    InputFormat(Source.is_gzip, Source.unpack),
    InputFormat(workbook.is_workbook, workbook.read_workbook),
    InputFormat(npy.is_npy, npy.read_npy),
    InputFormat(smpl.is_smpl, smpl.read_smpl),
    InputFormat(npy.is_npz, npy.read_npz),
    InputFormat(converted.is_mat, converted.read_mat),
    InputFormat(converted.is_parquet, converted.read_parquet),
    InputFormat(c3d.is_c3d, c3d.read_c3d),
    _refused(
        "a Python pickle, which is never loaded because it can run code. Save the array as NPY.",
        *(bytes([0x80, protocol]) for protocol in range(2, 6)),
    ),
    _refused(
        "an HDF5 file. A model is imported, not uploaded; save other data as NPY.", b"\x89HDF"
    ),
    _refused("a ROS bag, which is not read. Export one topic as CSV.", b"#ROSBAG", b"\x89MCAP"),
    _refused(
        "a URDF file, which describes a robot and holds no motion. Upload a recording, and give "
        "this file as the limits of its training.",
        claims=_is_urdf,
        subcode=NO_MOTION,
    ),
    _refused(
        "XML or a web page, which is not read. Export the recording as BVH, C3D or CSV.",
        *(b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"),
    ),
    _refused(
        "only a Git LFS pointer. Fetch the file with git lfs pull.", b"version https://git-lfs"
    ),
    # Rows from here on may look at the text, which takes time to decode.
    InputFormat(fbx.is_fbx, lambda source: fbx.FbxScene(source).read()),
    InputFormat(gltf_file.is_gltf, lambda source: gltf.GltfScene(source).read()),
    InputFormat(openpose.is_openpose, openpose.read_openpose),
    InputFormat(lambda source: source.archive is not None, Source.unpack),
    _refused(
        "one frame from OpenPose. Put the files of all frames in a zip, and give that.",
        claims=openpose.is_frame,
    ),
    InputFormat(json.is_json, json.read_json),
    InputFormat(bvh.is_bvh, bvh.read_bvh),
    _refused(
        "an ASF skeleton, which holds no motion. Give the AMC clip as the file, and this as its "
        "skeleton.",
        claims=lambda source: asf.looks_like_asf(source.text),
        subcode=NO_MOTION,
    ),
    InputFormat(amc.is_amc, amc.read_amc),
    _refused(
        "YAML, which is not read. Convert a JointTrajectory to JSON, as `yq -o json` does, or "
        "export its topic as CSV. Limits of joints go to a training, by channel or as a URDF file.",
        claims=_is_yaml,
    ),
    InputFormat(lambda source: True, reader.read_text_table),
)
