"""Which files a list of files and folders stands for, and which ASF belongs to each AMC clip."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from conceptor_service.cli.connection import CommandError

# Endings say little: CMU's clips and skeletons are often published as .txt.
_SIGNS = {
    "bvh": re.compile(r"^\W*HIERARCHY\s+ROOT\s", re.I | re.M),
    "asf": re.compile(r"^[ \t]*:(bonedata|root)\s*$", re.I | re.M),
    "amc": re.compile(r"^\W*:FULLY-SPECIFIED|^[ \t]*\d+[ \t]*\n\s*root[ \t]+[-+.\d]", re.I | re.M),
}
# Files that can hold several animations. A zip counts only if it is named, not in a folder.
_SCENES = (".glb", ".gltf", ".vrm", ".vrma", ".fbx")
_STATED_SKELETON = re.compile(r"#!OML:ASF[ \t]+(.+)", re.I)
_NO_DATA = re.compile(
    r"^(readme|licen[cs]e|info\.txt|thumbs\.db|desktop\.ini|~\$)"
    r"|\.(md|pdf|docx?|html?|png|jpe?g|gif|avi|mp4|mpg|mov|zip|py|blend|h5)$",
    re.I,
)


@dataclass(frozen=True)
class Clip:
    path: Path
    skeleton: Path | None = None
    # One of several in the file, and the name for its pattern.
    animation: str | None = None
    name: str | None = None
    # Whether it was only found in a folder, and not named.
    is_found: bool = False

    @property
    def may_hold_several(self) -> bool:
        return self.path.suffix.lower() in (*_SCENES, ".zip")


def gather(paths: Sequence[Path], skeleton: Path | None) -> tuple[list[Clip], list[Path]]:
    """The clips to upload, and the files in the folders that were passed over."""
    files: list[Path] = []
    skipped: list[Path] = []
    for path in paths:
        if path.is_dir():
            taken, left = _split_folder(path)
            files += taken
            skipped += left
        elif path.exists():
            files.append(path)
        else:
            raise CommandError(f'There is no file or folder "{path}".')
    kinds = {file: _kind(file) for file in files}
    named = [file for file, kind in kinds.items() if kind == "asf"]
    clips = [
        Clip(
            file,
            (skeleton or _skeleton_of(file, named)) if kind == "amc" else None,
            is_found=file not in paths,
        )
        for file, kind in kinds.items()
        if kind != "asf"
    ]
    if named and not clips:
        raise CommandError(f'"{named[0]}" is a skeleton without motion. Name its AMC clips too.')
    return clips, skipped


def _split_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Among BVH or AMC clips only those count, then glTF and FBX, then all that may hold data."""
    files = _files_in(folder)
    kinds = {file: _kind(file) for file in files}
    if {"bvh", "amc"} & set(kinds.values()):
        taken = [file for file in files if kinds[file]]
    elif scenes := [file for file in files if file.suffix.lower() in _SCENES]:
        taken = scenes
    else:
        taken = [file for file in files if not _NO_DATA.search(file.name)]
    if not taken:
        raise CommandError(
            f'"{folder}" holds no data files. Folders inside it are not searched: name them.'
        )
    return taken, [file for file in files if file not in taken]


def _skeleton_of(clip: Path, named: Sequence[Path]) -> Path | None:
    """The ASF whose name begins the clip's, or that the clip states, or the only one there is."""
    beside = [file for file in _files_in(clip.parent) if _kind(file) == "asf"]
    elsewhere = [file for file in named if file.parent.resolve() != clip.parent.resolve()]
    candidates = beside + elsewhere
    stated = _STATED_SKELETON.search(_head(clip))
    by_name = [
        file
        for file in candidates
        if re.match(re.escape(_stem(file.name)) + r"(?![^\W_])", _stem(clip.name))
    ]
    if by_name:
        return max(by_name, key=lambda file: len(_stem(file.name)))
    for file in candidates:
        if stated and _stem(file.name) == _stem(PureWindowsPath(stated[1].strip()).name):
            return file
    if len(beside or candidates) > 1:
        names = ", ".join(f'"{file.name}"' for file in beside or candidates)
        raise CommandError(
            f'Any of {names} could be the skeleton of "{clip}". Choose with --skeleton.'
        )
    return candidates[0] if candidates else None


def _stem(name: str) -> str:
    return re.sub(r"([._](asf|amc|txt))+$", "", name.casefold())


def _files_in(folder: Path) -> list[Path]:
    return sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))


@functools.cache
def _kind(file: Path) -> str | None:
    """One of bvh, asf and amc: by content, or for a damaged file by its ending."""
    head = _head(file)
    by_content = (kind for kind, sign in _SIGNS.items() if sign.search(head))
    ending = file.suffix.lower().removeprefix(".")
    return next(by_content, ending if ending in _SIGNS else None)


def _head(file: Path) -> str:
    """The start of a file, legible as far as it is ASCII, also in UTF-16."""
    if not file.is_file():
        return ""  # Reading a pipe would use it up.
    with file.open("rb") as opened:
        text = opened.read(16384).replace(b"\0", b"").decode(errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
