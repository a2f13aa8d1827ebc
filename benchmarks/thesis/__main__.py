"""Rerun the thesis's experiments and draw its figures: python -m benchmarks.thesis"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks import thesis_data
from benchmarks.thesis import figures, sharing, tables

PICTURES = [
    figures.periodic,
    figures.chaotic,
    figures.periodic_morphs,
    figures.chaotic_morphs,
    figures.autoconceptors,
    figures.algebra,
]
MOTION_PICTURES = [figures.motions, figures.motion_morphs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="0 draws the figures only")
    parser.add_argument("--figures", type=Path, default=Path("figures"), metavar="FOLDER")
    parser.add_argument("--figure-seed", type=int, default=0)
    arguments = parser.parse_args()
    with_motions = (thesis_data.FOLDER / "motion15").is_dir()
    if not with_motions:
        print(f"The motions are left out: {thesis_data.FOLDER} has no motion15.")
    pictures = PICTURES + MOTION_PICTURES * with_motions
    arguments.figures.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        if arguments.seeds:
            tables.print_tables(pool, range(arguments.seeds), with_motions)
            sharing.print_tables(pool.map, range(arguments.seeds), with_motions)
        drawings = [pool.submit(draw, arguments.figure_seed) for draw in pictures]
        for draw, drawing in zip(pictures, drawings, strict=True):
            path = arguments.figures / f"{draw.__name__}.png"
            drawing.result().savefig(path, dpi=100)
            print(path)


if __name__ == "__main__":
    main()
