import numpy as np
import pytest

from conceptors import Pattern, example_patterns, train
from tests.library.signals import smooth_clips


@pytest.fixture(scope="session")
def clips():
    return smooth_clips(seed=1, lengths=[140, 220, 300], channels=5)


@pytest.fixture(scope="session")
def clip_model(clips):
    return train(clips)


@pytest.fixture(scope="session")
def sines():
    frames = np.arange(2000)
    return [
        Pattern("quick", np.sin(2 * np.pi * frames / 8.8342522)),
        Pattern("slow", np.sin(2 * np.pi * frames / 9.8342522)),
    ]


@pytest.fixture(scope="session")
def sine_model(sines):
    return train(sines)


@pytest.fixture(scope="session")
def matrix_model(sines):
    return train(sines, kind="matrix")


@pytest.fixture(scope="session")
def chaos():
    return example_patterns("chaotic")


@pytest.fixture(scope="session")
def chaos_model(chaos):
    return train(chaos)


@pytest.fixture(scope="session")
def figure_model():
    return train(example_patterns("figure"))
