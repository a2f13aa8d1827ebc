"""Drive the demo's figure like a game character, and print where it gets to.

    conceptors serve --demo
    python examples/drive.py [--url http://127.0.0.1:8000] [--model figure]

It sets off, turns left, runs, stops and performs a one-shot, all in real time. No pattern is named
and no mix is worked out here: any model that has a gait will do.
"""

import argparse
import sys

from conceptor_client import Client, ClientError, Model

# Seconds, speed in leg lengths a second, and turn in degrees a second to the left.
COURSE = [(1.5, 1.4, 0), (1.5, 1.4, 60), (2.0, 3.0, 0), (1.5, 0, 0)]
ONE_SHOT_SECONDS = 2.0


def drive(model: Model) -> None:
    if model.steering is None:
        sys.exit(f'"{model.name}" has no gait to steer by.')
    leg = model.steering["leg_length"]
    one_shots = [each["name"] for each in model.report["patterns"] if each["role"] == "one-shot"]

    with model.live(move={"speed": 0}, output="positions") as run:

        def watch(start: int, seconds: float, what: str) -> None:
            """Read up to so many seconds after `start`, the first frame that a steer changes."""
            while run.position < start + seconds * model.frame_rate:
                # A game would draw these frames. The first three columns are the root's x, y and z.
                root = next(run)[-1, :3]
            place = " ".join(f"{value:7.1f}" for value in root)
            print(f"{what:<28}{place}", flush=True)

        print(f"{'':<28}{'x':>7} {'y':>7} {'z':>7}")
        for seconds, speed, turn in COURSE:
            start = run.steer(move={"speed": speed * leg, "turn": turn})
            watch(start, seconds, f"speed {speed * leg:.3g}, turn {turn}")
        if one_shots:
            watch(run.steer(once=one_shots[0]), ONE_SHOT_SECONDS, f"{one_shots[0]}, once")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--model", default="figure", help="a model's id")
    arguments = parser.parse_args()
    with Client(arguments.url) as api:
        drive(api.model(arguments.model))


if __name__ == "__main__":
    try:
        main()
    except ClientError as error:
        sys.exit(str(error))
