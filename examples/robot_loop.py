"""Play a humanoid's or an arm's joint table in a loop, as a controller would be fed.

    python examples/robot_loop.py [TABLE] [--seconds 10] [--speed 1] [--real-time] > targets.csv

TABLE is any file that the library reads, such as a DeepMimic motion or a LeRobot episode. Without
one, a small humanoid's walk is made up. Each line of the output is one frame of targets.
"""

import argparse
import csv
import sys
import time
from pathlib import Path

import numpy as np

import conceptors
from conceptors.formats import ReadOptions, read

# For a table that states no rate.
USUAL_RATE = 50.0
# A controller takes a few frames at a time, so that it could be steered between them.
FRAMES_AT_ONCE = 10


def made_up_walk() -> conceptors.Pattern:
    """Two and a half strides of one second and 1.2 m, round a gentle bend."""
    seconds = np.arange(125) / USUAL_RATE
    phase, yaw, radius = 2 * np.pi * seconds, 0.3 * seconds, 4.0
    columns = {
        "base_pos_x": radius * np.sin(yaw),
        "base_pos_y": radius * (1 - np.cos(yaw)),
        "base_pos_z": 0.8 + 0.02 * np.cos(2 * phase),
        "base_quat_w": np.cos(yaw / 2),
        "base_quat_x": 0 * yaw,
        "base_quat_y": 0 * yaw,
        "base_quat_z": np.sin(yaw / 2),
        "left_hip": 0.4 * np.sin(phase),
        "left_knee": 0.5 + 0.45 * np.cos(phase),
        "right_hip": -0.4 * np.sin(phase),
        "right_knee": 0.5 - 0.45 * np.cos(phase),
    }
    values = np.column_stack(list(columns.values()))
    return conceptors.Pattern("walk", values, list(columns), USUAL_RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--channels", nargs="+", help="such as observation.state")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--speed", type=float, default=1)
    parser.add_argument("--real-time", action="store_true", help="wait for each frame's time")
    arguments = parser.parse_args()

    if arguments.table:
        options = ReadOptions(channels=arguments.channels)
        pattern = read(arguments.table.read_bytes(), name=arguments.table.stem, options=options)
    else:
        pattern = made_up_walk()
    # With cycles, one stride is cut out and repeated. A table in which nothing repeats loops whole.
    model = conceptors.train([pattern], settings=conceptors.Settings(cycles=True))
    for warning in (*pattern.warnings, *model.report.warnings):
        print(warning, file=sys.stderr)

    rate = pattern.frame_rate or USUAL_RATE
    steps = round(arguments.seconds * rate)
    run = conceptors.generate(model, pattern.name, steps=steps, speed=arguments.speed)
    output, due = csv.writer(sys.stdout), time.monotonic()
    output.writerow(run.channels)
    while len(frames := run.read(FRAMES_AT_ONCE)):
        for frame in frames:
            if arguments.real_time:
                due += 1 / rate
                sys.stdout.flush()
                time.sleep(max(due - time.monotonic(), 0))
            output.writerow(frame.round(6))


if __name__ == "__main__":
    try:
        main()
    except (conceptors.ConceptorError, OSError) as error:
        sys.exit(str(error))
