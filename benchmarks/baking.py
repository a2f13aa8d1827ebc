"""Baked files of raw takes on real characters, judged by the validator, three.js and Blender.

    python -m benchmarks.baking [--blender PYTHON] [--keep DIR] [FILE ...]

It needs ../shared, and `npm install --prefix tests/characters/viewer`. PYTHON is that of a virtual
environment with `bpy`. FILEs are other characters to measure, in place of the samples.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import conceptors
from benchmarks.characters import in_blender
from conceptors import formats
from tests.characters import three
from tests.characters.baked import Baked
from tests.shared_data import DATA

SAMPLES = ["mannequiny.glb", "woman.gltf", "rogue.glb", "cesium_man.glb"]


def measure(path: Path, blender: str | None) -> str:
    file = Baked(path.read_bytes())
    loops = [name for name, extras in file.extras.items() if extras["loop"]]
    gaits = [name for name in loops if file.extras[name]["role"] == "gait"]
    actions = [name for name in file.extras if name not in loops]
    gap, jolt = np.max([file.seam(name) for name in loops], axis=0)
    height = np.ptp(file.vertices()[:, 1])
    skates = [100 * max(map(file.skate, names)) / height for names in (gaits, actions)]
    in_step = sum(next(iter(file.extras[x]["contacts"].values()))[0][0] == 0 for x in gaits)

    name = max(gaits, key=lambda own: abs(file.extras[own]["turn"]))
    times, world = file.times(name), file.world(name)
    joints = {"_".join(file.nodes[j]["name"].split()): j for j in file.tree["skins"][0]["joints"]}

    def worst(places: dict[str, np.ndarray]) -> float:
        gaps = [places[joint] - world[index, :, :3, 3] for joint, index in joints.items()]
        return 100 * np.linalg.norm(gaps, axis=2).max() / height

    tools = f"{worst(three.play([(path, name, times.tolist())])[0]):9.4f}"
    if blender:
        places, box = in_blender(blender, path, times, name)
        vertices = file.vertices(name, -1)
        skin = np.abs(box - [vertices.min(axis=0), vertices.max(axis=0)]).max() / height
        tools += f"{worst(places):9.4f}{100 * skin:7.4f}"
    return (
        f"{len(file.extras):5}{height:7.2f}{gap:7.3f}{jolt:6.2f}{in_step:5}/{len(gaits)}"
        f"{skates[0]:7.1f}{skates[1]:8.1f}{len(three.validate([path])[0]['errors']):7}{tools}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--blender", metavar="PYTHON")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the GLB files, to look at")
    arguments = parser.parse_args()
    takes = sorted((DATA / "takes").glob("*.bvh"))
    model = conceptors.train([formats.read(path.read_bytes(), name=path.stem) for path in takes])
    print("Seam: the largest gap in degrees. Jolt: the change of velocity at a seam, over the")
    print("largest elsewhere in its loop. The slide of a foot in its worst stance, and the other")
    print("programs' worst joint and bounds of the skin, are in % of the body's height.")
    print(
        f"{'':22} CPU s count height   seam  jolt in step  gaits actions errors"
        " three.js  Blender   skin"
    )
    with tempfile.TemporaryDirectory() as temporary:
        for source in (None, *(arguments.files or [DATA / "characters" / x for x in SAMPLES])):
            character = source and formats.read_character(source.read_bytes(), name=source.name)
            name, start = source.name if source else "plain figure", time.process_time()
            path = Path(arguments.keep or temporary, f"{name}.glb")
            path.write_bytes(conceptors.bake(model, character=character))
            seconds = time.process_time() - start
            print(f"{name:22.22}{seconds:6.1f} {measure(path, arguments.blender)}", flush=True)


if __name__ == "__main__":
    main()
