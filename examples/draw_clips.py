"""Draw skeleton clips as stick figures, to see what is in a file without opening an editor.

    python examples/draw_clips.py CLIP... [--above] [-o clips.png]

A CLIP is a BVH, glTF or FBX file. Each gets a row that shows it from the side at even steps of
time. With --above, the row shows the floor instead, with the tracks of the root and the feet.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from conceptors import ConceptorError, Pattern
from conceptors.formats import read

# Poses stand this share of the figure's height apart. A clip that travels little is spread out.
SPACING, FEWEST_POSES = 0.5, 6
# The view is a little from the front, so that an arm that goes out sideways can be seen.
SLANT = 0.5
# A joint within this share of the figure's height from its lowest place is on the floor.
ON_THE_FLOOR = 0.005


def upright(clip: Pattern) -> np.ndarray:
    """Positions (frames, joints, 3), with the two axes of the floor first and the height last."""
    if clip.skeleton is None:
        sys.exit(f'"{clip.name}" has no skeleton to draw.')
    up = "xyz".index(clip.skeleton.up_axis)
    return np.roll(clip.skeleton.positions(clip.values), 2 - up, axis=2)


def draw_from_the_side(axes: Axes, clip: Pattern) -> None:
    joints = upright(clip)
    along = np.ptp(joints[:, 0, :2], axis=0).argmax()
    sideways = joints[..., 1 - along] - joints[:, :1, 1 - along]
    seen = np.stack([joints[..., along] - SLANT * sideways, joints[..., 2]], axis=2)
    parents = [joint["parent"] for joint in clip.skeleton.hierarchy()]
    bones = [(parent, child) for child, parent in enumerate(parents) if parent is not None]
    gap, travel = SPACING * np.ptp(joints[..., 2]), np.ptp(seen[:, 0, 0])
    spread = np.copysign(max((FEWEST_POSES - 1) * gap - travel, 0), seen[-1, 0, 0] - seen[0, 0, 0])
    seen[..., 0] += np.linspace(0, spread, len(seen))[:, None]
    poses = max(round(travel / gap) + 1, FEWEST_POSES)
    for frame in np.linspace(0, len(seen) - 1, poses).round().astype(int):
        axes.add_collection(LineCollection(seen[frame][bones], linewidths=1.2))
    axes.axhline(joints[..., 2].min(), color="0.7", linewidth=0.8)
    axes.autoscale()


def draw_from_above(axes: Axes, clip: Pattern) -> None:
    joints = upright(clip)
    heights = joints[..., 2] - joints[..., 2].min()
    prints = joints[heights < ON_THE_FLOOR * heights.max()]
    axes.plot(joints[:, 0, 0], joints[:, 0, 1], label="root")
    axes.plot(prints[:, 0], prints[:, 1], ".", markersize=4, label="feet on the floor")
    axes.legend()
    up = "xyz".index(clip.skeleton.up_axis)
    axes.set(xlabel="yzx"[up], ylabel="zxy"[up])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--above", action="store_true", help="show the floor from above")
    parser.add_argument("-o", "--output", default="clips.png")
    arguments = parser.parse_args()

    draw, height = (draw_from_above, 3.5) if arguments.above else (draw_from_the_side, 1.8)
    figure = Figure(figsize=(8, height * len(arguments.clips)), layout="constrained")
    rows = figure.subplots(len(arguments.clips), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, path in zip(rows, arguments.clips, strict=True):
        draw(axes, read(path.read_bytes(), name=path.stem))
        axes.set_aspect("equal")
        axes.set_title(path.name, loc="left", parse_math=False)
    figure.savefig(arguments.output, bbox_inches="tight")


if __name__ == "__main__":
    try:
        main()
    except (ConceptorError, OSError) as error:
        sys.exit(str(error))
