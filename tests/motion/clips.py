"""Small clips, written as text by the tests themselves."""

import numpy as np
from scipy.spatial.transform import Rotation

from conceptors import formats

MOVES = "Xposition Yposition Zposition"


def turns(order):
    return " ".join(f"{axis}rotation" for axis in order)


def joint(name, offset, channels, *children):
    inside = "".join(children) or "End Site\n{\nOFFSET 0 -2 3\n}\n"
    listed = f"{len(channels.split())} {channels}".strip()
    place = " ".join(map(str, offset))
    return f"JOINT {name}\n{{\nOFFSET {place}\nCHANNELS {listed}\n{inside}}}\n"


def body(order="ZXY", size=1, up="y", knee="Xrotation"):
    """Hips with a spine and two legs. With the usual knees it has 17 channels."""

    def at(x, height):
        return (x * size, height * size, 0) if up == "y" else (x * size, 0, height * size)

    legs = [
        joint(f"{side}Thigh", at(x, 0), turns(order), joint(f"{side}Knee", at(0, -40), knee, foot))
        for side, x in (("Left", 9), ("Right", -9))
        for foot in [joint(f"{side}Foot", at(0, -40), "")]
    ]
    spine = joint("Spine", at(0, 10), turns(order), joint("Head", at(0, 60), ""))
    return joint("Hips", (0, 0, 0), f"{MOVES} {turns(order)}", spine, *legs)


def bvh(hierarchy, values, frame_time="0.025"):
    rows = "".join(" ".join(f"{value:.6f}" for value in row) + "\n" for row in values)
    head = hierarchy.replace("JOINT", "ROOT", 1)
    return f"HIERARCHY\n{head}MOTION\nFrames: {len(values)}\nFrame Time: {frame_time}\n{rows}"


def swaying(frames, channels, seed=0, reach=30):
    """Smooth values, another sine in each channel."""
    rng = np.random.default_rng(seed)
    time = np.arange(frames)[:, None] * rng.uniform(0.05, 0.2, channels)
    return reach * np.sin(time + rng.uniform(0, 6, channels))


def strolling(order="ZXY", up="y", facing=30.0, turn=2.0, flip=0.0, frames=120, size=1):
    """Values for `body`: 2 units a frame forward, turning and flipping by degrees a frame."""
    time = np.arange(frames)
    vertical = np.eye(3)["xyz".index(up)]
    heading = Rotation.from_rotvec(np.radians(facing + turn * time)[:, None] * vertical)
    place = np.cumsum(heading.apply(2 * np.cross([1, 0, 0], vertical)), axis=0)
    place += (82 + np.sin(time / 3))[:, None] * vertical + [50, 0, 0]
    sway = swaying(frames, 14)
    tumble = Rotation.from_rotvec(np.radians(flip * time)[:, None] * [1, 0, 0])
    root = heading * tumble * Rotation.from_rotvec(sway[:, :3] / 10, degrees=True)
    spine, left, right = (Rotation.from_rotvec(sway[:, i : i + 3], degrees=True) for i in (3, 6, 9))
    root, spine, left, right = (r.as_euler(order, degrees=True) for r in (root, spine, left, right))
    return np.column_stack([size * place, root, spine, left, sway[:, 12], right, sway[:, 13]])


ASF = """# two legs, one of them lame
:version 1.10
:units
  length 0.45
  angle deg
:documentation
  name and begin mean nothing here
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    id 1
    name hip
    direction 0.6 -0.8 0
    length 2.5
    axis 0 0 0 XYZ
  end
  begin
    id 2
    name femur
    direction 0 -1 0
    length 7.5
    axis 10 -30 20 XYZ
    dof rx ry rz
    limits (-160.0 20.0)
           (-70.0 70.0)
           (-inf inf)
  end
  begin
    id 3
    name tibia
    direction 0.28 -0.96 0
    length 7
    axis 5 40 20 ZXY
    dof rx
  end
  begin
    id 4
    name back
    direction 0 1 0
    length 12
    axis -90 0 20 XYZ
    dof rz ry
  end
:hierarchy
  begin
    root hip back
    hip femur
    femur tibia
  end
"""


def amc(values, numbers=None):
    """A clip of `ASF`, from 12 values a frame."""
    lines = ["#!OML:ASF subject.ASF", ":FULLY-SPECIFIED", ":DEGREES"]
    for number, row in zip(numbers or range(1, len(values) + 1), values, strict=True):
        lines.append(str(number))
        parts = {"root": row[:6], "back": row[6:8], "femur": row[8:11], "tibia": row[11:]}
        lines += [" ".join([bone, *(f"{v:.6f}" for v in part)]) for bone, part in parts.items()]
    return "\n".join(lines) + "\n"


def read(text, asf=None, name="clip", **arguments):
    skeleton = None if asf is None else asf.encode()
    return formats.read(text.encode(), name=name, skeleton=skeleton, **arguments)


def written(pattern, format, values=None, pieces=1):
    """The text of a pattern's values, or of others in its channels; a model does as well."""
    values = pattern.values if values is None else values
    parts = formats.write(
        format,
        np.array_split(values, pieces),
        frames=len(values),
        channels=pattern.channels,
        frame_rate=pattern.frame_rate,
        skeleton=pattern.skeleton,
    )
    return b"".join(parts).decode()
