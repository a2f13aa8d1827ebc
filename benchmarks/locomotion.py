"""What the benchmarks of gaits and steering share: the performers, and the independent judge."""

import importlib.util
import sys
from functools import cache

from conceptors import formats
from tests.shared_data import DATA

PERFORMERS = [DATA / "locomotion" / name for name in ("cmu16", "bandai")]


@cache
def judge_motion():
    path = DATA.parent / "tools" / "judge_motion.py"
    spec = importlib.util.spec_from_file_location("judge_motion", path)
    module = sys.modules["judge_motion"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def read_folder(folder):
    skeleton = next((path.read_bytes() for path in folder.glob("*.asf")), None)
    paths = sorted(path for path in folder.iterdir() if path.suffix in (".amc", ".bvh"))
    return [formats.read(path.read_bytes(), name=path.stem, skeleton=skeleton) for path in paths]


def exported(source, values):
    """The judge's reading of these values, written as BVH. `source` is a model or a pattern."""
    shape = {"frames": len(values), "channels": source.channels, "skeleton": source.skeleton}
    text = formats.write("bvh", [values], frame_rate=source.frame_rate, **shape)
    return judge_motion().read_bvh(b"".join(text))


class Referee:
    """Measures frames against the recordings that they were made from, as margins over those."""

    def __init__(self, clips):
        self.recordings = {clip.name: exported(clip, clip.values) for clip in clips}
        self._judges = {}

    def judge(self, names):
        """The judge of some recordings, and their own measures."""
        if (key := frozenset(names)) not in self._judges:
            recordings = [self.recordings[name] for name in key]
            judge = judge_motion().Judge(recordings)
            self._judges[key] = judge, [judge(recording) for recording in recordings]
        return self._judges[key]

    def margins(self, clip, names, first=0, last=None):
        judge, own = self.judge(names)
        found = judge(clip, first, last)
        worst = {key: max(measures[key] for measures in own) for key in found}
        return {
            "skate": found["skate_worst"],
            "skate over": found["skate_worst"] - worst["skate_worst"],
            "penetration over": found["penetration"] - worst["penetration"],
            "airborne over": found["airborne"] - worst["airborne"],
            "acceleration ratio": found["accel"] / worst["accel"],
            "travel ratio": found["travel"] / max(min(m["travel"] for m in own), 1e-9),
        }
