"""The classifier beside MiniRocket, on the sets that aeon bundles: python -m benchmarks.classes

It needs `pip install aeon`. Names of other UCR or UEA sets can be given, which aeon downloads.
"""

import sys
import time
from pathlib import Path

import aeon.datasets
import numpy as np
from aeon.classification.convolution_based import MiniRocketClassifier
from threadpoolctl import threadpool_limits

from conceptors import Classifier

SETS = (
    *("JapaneseVowels", "BasicMotions", "PickupGestureWiimoteZ", "ArrowHead", "GunPoint"),
    *("ItalyPowerDemand", "OSULeaf", "ACSF1"),
)


def split(name, which):
    """Examples (frames, channels) at their recorded lengths, and their labels."""
    path = Path(aeon.datasets.__file__).parent / "data" / name / f"{name}_{which}.ts"
    if path.exists():
        examples, labels = aeon.datasets.load_from_ts_file(str(path))
    else:
        examples, labels = aeon.datasets.load_classification(name, split=which)
    return [np.transpose(example) for example in examples], labels


def of_one_length(examples, frames):
    """As MiniRocket takes them: (examples, channels, frames)."""
    places = np.linspace(0, 1, frames)
    return np.array(
        [[np.interp(places, np.linspace(0, 1, len(x)), row) for row in x.T] for x in examples]
    )


def compare(name):
    """The accuracy and the CPU seconds to fit and predict: ours, and then MiniRocket's."""
    ours = split(name, "TRAIN"), split(name, "TEST")
    frames = max(9, int(np.median([len(example) for example in ours[0][0]])))
    theirs = [(of_one_length(examples, frames), labels) for examples, labels in ours]
    figures = []
    for classifier, sides in ((Classifier(), ours), (MiniRocketClassifier(random_state=0), theirs)):
        begun = time.process_time()
        figures += [100 * classifier.fit(*sides[0]).score(*sides[1]), time.process_time() - begun]
    return figures


def main():
    rows = {}
    with threadpool_limits(1):
        for name in ("BasicMotions", "GunPoint"):  # so that neither is timed while it compiles
            compare(name)
        for name in sys.argv[1:] or SETS:
            rows[name] = compare(name)
    rows["Mean"] = np.mean(list(rows.values()), axis=0)
    print("| Set | Right, % | CPU seconds | MiniRocket: right, % | CPU seconds |")
    for name, figures in rows.items():
        print("| {} | {:.1f} | {:.2f} | {:.1f} | {:.2f} |".format(name, *figures))


if __name__ == "__main__":
    main()
