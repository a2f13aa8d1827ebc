"""Our speed beside the peers', in one run: python -m benchmarks.speed [PART ...]"""

import argparse
import os
import platform

from benchmarks.speed import crowds, releases, serving, skeletons, stepping, training

PARTS = {
    "same": stepping.on_the_same_weights,
    "peers": stepping.against_peers,
    "limits": stepping.machine_limits,
    "growth": stepping.growth,
    "matrix": stepping.matrix_rank,
    "training": training.against_dense,
    "library": training.many_clips,
    "length": training.long_pattern,
    "stream": serving.one_stream,
    "skeletons": skeletons.outputs,
    "latency": serving.first_frames,
    "paced": crowds.punctuality,
    "capacity": crowds.capacity,
    "characters": crowds.characters,
    "start": serving.start_up,
    "tick": releases.ticks,
    "cold": releases.cold_start,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts:
        print(part, flush=True)
        PARTS[part]()
