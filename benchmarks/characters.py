"""Characters: reading against three.js, retargeting by an outside judge, and GLB in other tools.

    python -m benchmarks.characters [--blender PYTHON] [--keep DIR] [FILE ...]

It needs ../shared, and `npm install --prefix tests/characters/viewer`. PYTHON is that of a virtual
environment with `bpy`. FILEs are other characters to measure, in place of the samples.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from conceptors import Pattern, formats
from conceptors._memory.stage import Chunk
from conceptors.motion import Character
from conceptors.motion._codec.pose_views import CharacterStage
from conceptors.motion._rig.skeleton import rig_in
from tests.characters import three
from tests.characters.bodies import LEG, limb_errors
from tests.characters.files import read, written
from tests.shared_data import DATA

sys.path.append(str(DATA.parent / "tools"))
import judge_motion

SAMPLES = ["woman.gltf", "rogue.glb", "cesium_man.glb", "fox.glb"]
PARTS = (*LEG, "upper_arm", "lower_arm", "hand")
# Written out, so that the measure does not rest on the matching that it measures.
PERFORMERS = {
    "cmu16": ("{s}{}", "femur tibia foot toes humerus radius hand"),
    "bandai": ("{}_{S}", "UpperLeg LowerLeg Foot Toes UpperArm LowerArm Hand"),
}


def locomotion(performer: str) -> tuple[list[Pattern], dict[str, str]]:
    folder, (form, words) = DATA / "locomotion" / performer, PERFORMERS[performer]
    asf = next((path.read_bytes() for path in folder.glob("*.asf")), None)
    paths = sorted(path for path in folder.iterdir() if path.suffix != ".asf")
    clips = [formats.read(path.read_bytes(), name=path.stem, skeleton=asf) for path in paths]
    return clips, {
        f"{side}_{part}": form.format(word, s=side[0], S=side[0].upper())
        for side in ("left", "right")
        for part, word in zip(PARTS, words.split(), strict=True)
    }


def played(character: Character, clips: Sequence[Pattern]) -> Iterator[Pattern]:
    """Each clip through the stage of playback, as if all were patterns of one model."""
    samples = [clip.values for clip in clips]
    for clip in clips:
        stage = CharacterStage(character, rig_in(clip.skeleton), samples, clip.frame_rate)
        stage.apply(chunk := Chunk(clip.values, np.ones(clip.frames), clip.values))
        skeleton = stage.skeleton
        yield Pattern(clip.name, chunk.values, skeleton.channels, clip.frame_rate, skeleton)


def judged(clips: Sequence[Pattern]) -> dict[str, np.ndarray]:
    files = [judge_motion.read_bvh(written(clip, "bvh")) for clip in clips]
    measures = list(map(judge_motion.Judge(files), files))
    return {key: np.array([own[key] for own in measures]) for key in measures[0]}


def reading(paths: Sequence[Path]) -> None:
    print("\nJoints that we read against three.js: the worst, in % of body height")
    for path in paths:
        data = path.read_bytes()
        clips = {name: read(data, variable=name) for name in formats.animations(data, name="file")}
        jobs = [(path, name, np.arange(c.frames) / c.frame_rate) for name, c in clips.items()]
        pairs = zip(clips.values(), three.play(jobs), strict=True)
        errors = [three.worst_error(clip.skeleton, clip.values, own) for clip, own in pairs]
        print(f"{path.name:22} {len(errors):3} animations  {100 * max(errors, default=np.nan):.4f}")


def retargeting(characters: Sequence[Character]) -> None:
    print(
        "\nRetargeting. Limb: the mean angle of the worst limb, over the set and in its worst clip."
    )
    print("Skate: the largest rise of skate_worst in any clip. Then means, against the source's.")
    print(f"{'':30}    limb   clip  skate  travel  airborne  depth")
    for performer in PERFORMERS:
        clips, roles = locomotion(performer)
        before = judged(clips)
        for character in characters:
            own, results = character.joint_map, list(played(character, clips))
            # The judge reads no end sites, so without a toe joint it gets the ankle twice.
            toes = "toes" if own.get("left_toes") in character.joints else "foot"
            parts = (*LEG[:3], toes)
            judge_motion.LEGS.insert(
                0, [[own[f"{s}_{p}"] for p in parts] for s in ("left", "right")]
            )
            after = judged(results)
            judge_motion.LEGS.pop(0)
            angles = np.array(
                [limb_errors(a, roles, b, own) for a, b in zip(clips, results, strict=True)]
            )
            print(
                f"{performer:7} {character.name:22}"
                f" {angles.mean(axis=0).max():6.1f}° {angles.max():5.1f}°"
                f" {(after['skate_worst'] - before['skate_worst']).max():+6.2f}"
                f" {after['travel'].sum() / before['travel'].sum():7.3f}"
                f" {(after['airborne'] - before['airborne']).mean():+9.3f}"
                f" {(after['penetration'] - before['penetration']).mean():+6.3f}"
            )


def writing(characters: Sequence[Character], folder: Path, blender: str | None) -> None:
    print("\nOur GLB: the validator's errors, and the worst joint in % of body height")
    for performer in PERFORMERS:
        clip = locomotion(performer)[0][3]
        for character in (None, *characters):
            name = character.name if character else "plain figure"
            said = next(played(character, [clip])) if character else clip
            path = folder / f"{performer} on {name}.glb"
            path.write_bytes(written(said, "glb", character))
            values, times = said.values[::3], np.arange(0, said.frames, 3) / said.frame_rate
            tools = {"three.js": three.play([(path, "conceptor", times)])[0]}
            if blender:
                tools["Blender"] = in_blender(blender, path, times)[0]
            helpers = three.helper_bones(character) if character else ()
            errors = {
                tool: three.worst_error(said.skeleton, values, at, helpers)
                for tool, at in tools.items()
            }
            print(
                f"{performer:7} {name:22} {len(three.validate([path])[0]['errors'])} errors",
                *(f" {tool} {100 * error:.4f}" for tool, error in errors.items()),
            )


def in_blender(
    python: str, path: Path, times: np.ndarray, animation: str = "conceptor"
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each joint's places, and the corners of the box around the meshes at the last time."""
    jobs, script = path.with_suffix(".json"), Path(__file__).with_name("blender_import.py")
    job = {"path": str(path), "animation": animation, "times": times.tolist()}
    jobs.write_text(json.dumps([job]))
    subprocess.run([python, "-I", script, jobs], check=True, capture_output=True)
    (found,) = json.loads(jobs.read_text())
    return three.by_name(found["names"], found["positions"]), np.array(found["box"])


def speed(character: Character) -> None:
    clips, _ = locomotion("cmu16")
    clip = clips[1]
    stage = CharacterStage(character, rig_in(clip.skeleton), [clip.values], clip.frame_rate)
    print(f"\nThe stage on {character.name}, in multiples of real time at {clip.frame_rate:g} fps")
    for size in (4, 256):
        chunks = np.split(clip.values[:512], 512 // size) * 5
        start = time.process_time()
        for values in chunks:
            stage.apply(Chunk(values, np.ones(size), values))
        seconds = len(chunks) * size / clip.frame_rate
        print(f"chunks of {size:3} frames  {seconds / (time.process_time() - start):.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--blender", metavar="PYTHON")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the GLB files, to look at")
    arguments = parser.parse_args()
    paths = arguments.files or [DATA / "characters" / name for name in SAMPLES]
    characters = [formats.read_character(path.read_bytes(), name=path.name) for path in paths]
    humanoids = [own for own in characters if "left_hand" in own.joint_map]
    reading(paths)
    retargeting(humanoids)
    with tempfile.TemporaryDirectory() as folder:
        writing(humanoids, arguments.keep or Path(folder), arguments.blender)
    speed(humanoids[0])


if __name__ == "__main__":
    main()
