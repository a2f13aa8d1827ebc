"""Store many temporal patterns in one recurrent network, and play, mix and morph them.

The public interface is `__all__` here and in `conceptors.formats`, `conceptors.measures` and
`conceptors.motion`.
"""

from conceptors._baking import bake
from conceptors._core.selection import And, Aperture, Mix, Not, Or, Selection
from conceptors._core.settings import Settings
from conceptors._errors import (
    ConceptorError,
    CueError,
    DivergedError,
    FormatError,
    LimitError,
    NewerFormatError,
    PatternError,
    PlaybackError,
    SettingsError,
    StateError,
    UnknownPatternError,
)
from conceptors._examples.signals import example_patterns
from conceptors._locomotion.control.gaits import Steering
from conceptors._memory.channel_types import ChannelType
from conceptors._memory.limits import Limit
from conceptors._memory.report import Report
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._playback.fields import FloorPath, Layer, Move
from conceptors._playback.requests import Segment, generate, morph, sequence
from conceptors._playback.run import Perturbation, Run
from conceptors._recognition import recognize
from conceptors._recognition.classifier import Classifier
from conceptors._recognition.cue import Cue
from conceptors._recognition.result import Recognition, Stretch
from conceptors._states import states
from conceptors._storage.model_file import load_model, save_model
from conceptors._storage.pattern_file import load_pattern, save_pattern
from conceptors._training import check_training, train
from conceptors._training.target import training_target
from conceptors._warm_up import warm_up
from conceptors.motion import Character, Skeleton

__all__ = [
    "And",
    "Aperture",
    "ChannelType",
    "Character",
    "Classifier",
    "ConceptorError",
    "Cue",
    "CueError",
    "DivergedError",
    "FloorPath",
    "FormatError",
    "Layer",
    "Limit",
    "LimitError",
    "Mix",
    "Model",
    "Move",
    "NewerFormatError",
    "Not",
    "Or",
    "Pattern",
    "PatternError",
    "Perturbation",
    "PlaybackError",
    "Recognition",
    "Report",
    "Run",
    "Segment",
    "Selection",
    "Settings",
    "SettingsError",
    "Skeleton",
    "StateError",
    "Steering",
    "Stretch",
    "UnknownPatternError",
    "bake",
    "check_training",
    "example_patterns",
    "generate",
    "load_model",
    "load_pattern",
    "morph",
    "recognize",
    "save_model",
    "save_pattern",
    "sequence",
    "states",
    "train",
    "training_target",
    "warm_up",
]
