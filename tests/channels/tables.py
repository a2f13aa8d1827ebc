"""Made tables with rotations and travel, and measures of them that SciPy works out."""

import numpy as np
from scipy.spatial.transform import Rotation

from conceptors import Pattern, Settings, generate, train

POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]


def about(axis, degrees):
    return Rotation.from_rotvec(np.outer(degrees, np.eye(3)["xyz".index(axis)]), degrees=True)


def degrees_between(ours, theirs):
    return np.degrees((Rotation.from_quat(ours) * Rotation.from_quat(theirs).inv()).magnitude())


def turning(quaternions):
    """Degrees from each frame to the next."""
    return degrees_between(quaternions[1:], quaternions[:-1])


def off_unit(quaternions):
    return np.abs(np.linalg.norm(quaternions, axis=1) - 1).max()


def flipped(quaternions):
    """With w kept positive, as many programs write them."""
    return quaternions * np.where(quaternions[:, 3:] < 0, -1, 1)


def wrap(angles, turn=360):
    return (angles + turn / 2) % turn - turn / 2


def walker(frames=100, turn=0.0, speed=0.03, period=40, name="walk"):
    """A base with z up and two joints. It turns by `turn` degrees a frame."""
    time = np.arange(frames)
    phase, yaw = 2 * np.pi * time / period, 30 + turn * time
    way = np.cumsum(speed * np.exp(1j * np.radians(yaw)))
    rotation = about("z", yaw) * about("y", 5 * np.sin(phase))
    columns = [way.real, way.imag, 0.9 + 0.02 * np.cos(2 * phase), flipped(rotation.as_quat())]
    values = np.column_stack([*columns, np.sin(phase), np.cos(phase) + 0.3 * np.sin(2 * phase)])
    return Pattern(name, values, [*POSE, "hip", "knee"], 50)


def cloud(frames=130, turn=0.0, speed=25.0, period=50):
    """Markers in millimetres with y up: five on the trunk, and two feet."""
    time = np.arange(frames)
    phase, yaw = 2 * np.pi * time / period, turn * time
    trunk = [[90, 950, 120], [90, 950, -120], [-110, 990, 0], [0, 1400, 180], [0, 1400, -180]]
    points = np.tile(np.array([*trunk, [0, 60, 90], [0, 60, -90]], float), (frames, 1, 1))
    points[:, 5:, 0] += 300 * np.outer(np.sin(phase), [1, -1])
    points[:, 5:, 1] += 40 * np.outer(np.cos(phase), [1, -1])
    rotation = about("y", yaw)
    way = np.cumsum(rotation.apply([speed, 0, 0]), axis=0)
    points = np.einsum("fij,fpj->fpi", rotation.as_matrix(), points) + way[:, None]
    names = [f"M{index}.{axis}" for index in range(7) for axis in "XYZ"]
    return Pattern("cloud", points.reshape(frames, -1), names, 50)


def as_csv(values, names=None):
    rows = [",".join("" if np.isnan(x) else f"{x:.8f}" for x in row) for row in values]
    return "\n".join([*([",".join(names)] if names else []), *rows, ""])


def played(pattern, steps, cycles=False, **options):
    model = train([pattern], settings=Settings(cycles=cycles))
    return generate(model, pattern.name, steps=steps, **options).read(), model.report


def kinds(pattern):
    return [(kind.type, *kind.channels) for kind in pattern.channel_types]
