from dataclasses import replace

import pytest

from conceptors import example_patterns, train


@pytest.fixture(scope="session")
def takes():
    """The example figure's clips. The gaits stop in mid-stride, as recordings do."""
    clips = {clip.name: clip for clip in example_patterns("steerable")}
    for name, frames in {"walk": 110, "run": 75, "walk_left": 105, "walk_right": 100}.items():
        clips[name] = replace(clips[name], values=clips[name].values[5:frames])
    names = ("walk", "run", "walk_left", "walk_right", "stand", "leap", "wave")
    return {name: clips[name] for name in names}


@pytest.fixture(scope="session")
def body(takes):
    return train(list(takes.values()))
