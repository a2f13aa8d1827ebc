"""Forward kinematics straight from the text of tidy files, sharing no code with the library."""

import numpy as np
from scipy.spatial.transform import Rotation


def _turned(axes, angles, frames, degrees=True):
    """Upper-case axes are intrinsic, as in BVH; lower-case ones are fixed, as in ASF."""
    if not axes:
        return Rotation.identity(frames)
    return Rotation.from_euler(axes, np.column_stack(angles), degrees=degrees)


def bvh_positions(text):
    """{joint: (frames, 3)}, with the end site of a joint as "joint tip"."""
    head, motion = text.split("MOTION")
    columns = np.loadtxt(motion.strip().splitlines()[2:], ndmin=2).T
    frames, columns = columns.shape[1], iter(columns)
    stack, positions = [("", np.zeros((frames, 3)), Rotation.identity(frames))], {}
    for key, *rest in (line.split() for line in head.splitlines() if line.strip()):
        above, origin, rotation = stack[-1]
        if key in ("ROOT", "JOINT", "End"):
            name = f"{above} tip" if key == "End" else " ".join(rest)
        elif key == "OFFSET":
            offset = np.tile(np.array(rest, float), (frames, 1))
            if name.endswith(" tip"):
                positions[name] = origin + rotation.apply(offset)
                stack.append((name, None, None))
        elif key == "CHANNELS":
            axes, angles = "", []
            for channel in rest[1:]:
                if channel.endswith("position"):
                    offset[:, "XYZ".index(channel[0])] = next(columns)
                else:
                    axes, angles = axes + channel[0], [*angles, next(columns)]
            positions[name] = origin + rotation.apply(offset)
            stack.append((name, positions[name], rotation * _turned(axes, angles, frames)))
        elif key == "}":
            stack.pop()
    return positions


def amc_positions(asf, amc):
    """{bone: (frames, 3)} for where bones start, and "bone tip" for where the last ones end."""
    head, hierarchy = asf.split(":hierarchy")
    root, *blocks = (
        {key: rest for key, *rest in map(str.split, filter(str.strip, block.splitlines()))}
        for block in head.split(":root")[1].split("begin")
    )
    bones = {block["name"][0]: block for block in blocks}
    children = {name: rest for name, *rest in map(str.split, hierarchy.strip().splitlines())}
    degrees, given = ":RADIANS" not in amc, {}
    for name, *rest in (line.split() for line in amc.splitlines() if line[:1].isalpha()):
        given.setdefault(name, []).append([float(word) for word in rest])
    frames, positions = len(given["root"]), {}

    def channels(name, dofs):
        return dict(zip(map(str.lower, dofs), np.array(given.get(name, [])).T, strict=True))

    def turn(values):
        axes = [dof[1] for dof in values if dof[0] == "r"]
        return _turned("".join(axes), [values["r" + axis] for axis in axes], frames, degrees)

    def visit(name, start, above):
        bone = bones[name]
        *angles, order = bone["axis"]
        angles = [float(angles["XYZ".index(axis)]) for axis in order]
        axis = Rotation.from_euler(order.lower(), angles, degrees=degrees)
        rotation = above * axis * turn(channels(name, bone.get("dof", []))) * axis.inv()
        end = start + rotation.apply(np.array(bone["direction"], float) * float(bone["length"][0]))
        positions[name] = start
        if name not in children:
            positions[f"{name} tip"] = end
        for child in children.get(name, []):
            visit(child, end, rotation)

    values = channels("root", root["order"])
    positions["root"] = np.column_stack([values["tx"], values["ty"], values["tz"]])
    for child in children["root"]:
        visit(child, positions["root"], turn(values))
    return positions
