"""Draw skeleton clips as stick figures, to see what is in a file without opening an editor.

    python examples/draw_clips.py CLIP... [--above] [-o clips.png]

A CLIP is a BVH, glTF or FBX file; of several animations the last is drawn. Each gets a row that
shows it from the side at even steps of time. With --above, the row shows the floor instead, with
the tracks of the root and the feet.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from conceptors import ConceptorError
from conceptors.formats import ReadOptions, animations, read

# Poses stand this share of the figure's height apart. A clip that travels little is spread out.
SPACING, FEWEST_POSES = 0.5, 6
# The view is a little from the front, so that an arm that goes out sideways can be seen.
SLANT = 0.5
# A joint within this share of the figure's height from the usual lowest point is on the floor.
ON_THE_FLOOR = 0.005
# A link whose length changes by more than this share of the height is no bone of the body.
MOST_STRETCH = 0.1
# Figures that differ in height by more than this factor are in different units.
SAME_UNITS = 3


class Body(NamedTuple):
    joints: np.ndarray  # (frames, joints, 3): the two axes of the floor, then the height
    bones: list[tuple[int, int]]
    floor_axes: tuple[str, str]

    @property
    def height(self) -> float:
        return np.ptp(self.joints[..., 2])


def read_body(path: Path) -> Body:
    """The joints that hang together and move most, root first. A rig may have controls as well."""
    data = path.read_bytes()
    newest = next(reversed(animations(data, name=path.stem)), None)
    clip = read(data, name=path.stem, options=ReadOptions(variable=newest))
    if clip.skeleton is None:
        sys.exit(f'"{clip.name}" has no skeleton to draw.')
    up = "xyz".index(clip.skeleton.up_axis)
    joints = np.roll(clip.skeleton.positions(clip.values), 2 - up, axis=2)
    parents = [joint["parent"] for joint in clip.skeleton.hierarchy()]
    tops, slack = list(range(len(parents))), MOST_STRETCH * np.ptp(joints[..., 2])
    for child, parent in enumerate(parents):
        if parent is not None:
            lengths = np.linalg.norm(joints[:, child] - joints[:, parent], axis=1)
            tops[child] = tops[parent] if np.ptp(lengths) <= slack else child
    root = np.bincount(tops, weights=np.ptp(joints, axis=0).sum(axis=1)).argmax()
    kept = [joint for joint, top in enumerate(tops) if top == root]
    bones = [(kept.index(parents[joint]), kept.index(joint)) for joint in kept[1:]]
    return Body(joints[:, kept], bones, ("yzx"[up], "zxy"[up]))


def draw_from_the_side(axes: Axes, body: Body) -> None:
    joints = body.joints
    along = np.ptp(joints[:, 0, :2], axis=0).argmax()
    sideways = joints[..., 1 - along] - joints[:, :1, 1 - along]
    seen = np.stack([joints[..., along] - SLANT * sideways, joints[..., 2]], axis=2)
    gap, travel = SPACING * body.height, np.ptp(seen[:, 0, 0])
    spread = np.copysign(max((FEWEST_POSES - 1) * gap - travel, 0), seen[-1, 0, 0] - seen[0, 0, 0])
    seen[..., 0] += np.linspace(0, spread, len(seen))[:, None]
    poses = max(round(travel / gap) + 1, FEWEST_POSES) if gap else 1
    for frame in np.linspace(0, len(seen) - 1, poses).round().astype(int):
        axes.add_collection(LineCollection(seen[frame][body.bones], linewidths=1.2))
    axes.axhline(joints[..., 2].min(), color="0.7", linewidth=0.8)
    axes.autoscale()


def draw_from_above(axes: Axes, body: Body) -> None:
    heights = body.joints[..., 2]
    prints = body.joints[heights < np.median(heights.min(axis=1)) + ON_THE_FLOOR * body.height]
    axes.plot(*body.joints[:, 0, :2].T, label="root")
    axes.plot(*prints[:, :2].T, ".", markersize=4, label="feet on the floor")
    axes.set(xlabel=body.floor_axes[0], ylabel=body.floor_axes[1])
    axes.legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--above", action="store_true", help="show the floor from above")
    parser.add_argument("-o", "--output", default="clips.png")
    arguments = parser.parse_args()

    bodies = [read_body(path) for path in arguments.clips]
    alike = all(a.height < SAME_UNITS * b.height for a in bodies for b in bodies)
    draw, height = (draw_from_above, 3.5) if arguments.above else (draw_from_the_side, 1.8)
    figure = Figure(figsize=(8, height * len(bodies)), layout="constrained")
    rows = figure.subplots(len(bodies), squeeze=False, sharex=alike, sharey=alike)[:, 0]
    for axes, body, path in zip(rows, bodies, arguments.clips, strict=True):
        draw(axes, body)
        axes.set_aspect("equal")
        axes.set_title(path.name, loc="left", parse_math=False)
    figure.savefig(arguments.output, bbox_inches="tight")


if __name__ == "__main__":
    try:
        main()
    except (ConceptorError, OSError) as error:
        sys.exit(str(error))
