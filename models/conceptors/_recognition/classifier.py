"""The public classifier: scikit-learn's conventions around the conceptors of `logic`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._codecs import fit_codec, in_channels_of
from conceptors._errors import PatternError, SettingsError
from conceptors._memory.codec import Codec
from conceptors._pattern import LARGEST_VALUE, Pattern
from conceptors._recognition.classes.logic import APERTURE, Classes
from conceptors._recognition.classes.views import Examples
from conceptors._recognition.evidence import without_gaps
from conceptors._recognition.repertoire import FARTHEST, ROUNDING
from conceptors._resampling import resample

Example = ArrayLike | Pattern


@dataclass(eq=False)
class Classifier:
    """Learns classes from examples of any length. It works wherever scikit-learn's do.

    An example is an array (frames, channels), where NaN is a gap, or a `Pattern`.

    With `reject` above 0, `predict` answers `unknown` for an example that fits its best class worse
    than all but that share of the training examples fit theirs. A larger `aperture` follows the
    examples more closely. The `seed` draws the neurons.
    """

    reject: float = 0.0
    unknown: Any = None
    aperture: float = APERTURE
    seed: int = 0

    def fit(self, examples: Iterable[Example], labels: ArrayLike) -> Self:
        """Learn from examples and a label for each. `classes_` then has the labels, sorted."""
        if not (0 <= self.reject < 1 and 1e-3 <= self.aperture <= 1e3 and self.seed >= 0):
            raise SettingsError(
                "`reject` is a share below 1, `aperture` is from 0.001 to 1000, and `seed` is 0 or "
                f"more, but this is {self}."
            )
        examples = _listed(examples)
        try:
            classes, numbers = np.unique(_labels(labels, len(examples)), return_inverse=True)
        except TypeError:
            raise PatternError("The labels must be all texts or all numbers.") from None
        reader, rng = _FeatureReader(), np.random.default_rng(self.seed)
        self._classes = Classes(reader.fit(examples), numbers, rng, self.aperture)
        self._reader, self.classes_ = reader, classes
        return self

    def predict(self, examples: Iterable[Example]) -> NDArray[Any]:
        """The class of each example, or `unknown` for one that is rejected."""
        scores, misfits = self._judge(examples)
        best = scores.argmax(axis=1)
        if not self.reject:
            return self.classes_[best]
        limit = np.quantile(self._classes.own_misfits, 1 - self.reject)
        answers = np.array([*self.classes_.tolist(), self.unknown], object)
        if len(set(map(type, answers))) == 1:
            answers = np.array(answers.tolist())
        return answers[np.where(misfits[np.arange(len(best)), best] > limit, -1, best)]

    def decision_function(self, examples: Iterable[Example]) -> Doubles:
        """The evidence (examples, classes). For two classes, the second's less the first's."""
        scores = self._judge(examples)[0]
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict_proba(self, examples: Iterable[Example]) -> Doubles:
        """The probabilities (examples, classes), given that each example is of some class."""
        return scipy.special.softmax(self._judge(examples)[0], axis=1)

    def score(self, examples: Iterable[Example], labels: ArrayLike) -> float:
        """The share of the examples whose label is predicted."""
        found = self.predict(examples)
        return float(np.mean(found == _labels(labels, len(found))))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments, for the next `fit`."""
        if odd := params.keys() - self.get_params().keys():
            raise SettingsError(f"A Classifier has no parameter `{odd.pop()}`.")
        vars(self).update(params)
        return self

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is installed then."""
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        inputs = InputTags(three_d_array=True, allow_nan=True)
        return Tags("classifier", TargetTags(True), None, ClassifierTags(), input_tags=inputs)

    def _judge(self, examples: Iterable[Example]) -> tuple[Doubles, Doubles]:
        if not hasattr(self, "classes_"):
            raise SettingsError("This Classifier has not learned anything yet. Call `fit` first.")
        return self._classes.judge(self._reader.read(_listed(examples)))


class _FeatureReader:
    """Turns examples into features of one scale. Patterns go through the codec of a training."""

    codec: Codec | None = None
    first: Pattern | None = None  # its channels, skeleton and frame rate hold for all

    def fit(self, examples: list[Example]) -> Examples:
        self.width = _table(examples[0], 0).shape[1]
        if patterns := [example for example in examples if isinstance(example, Pattern)]:
            self.first = replace(patterns[0], values=patterns[0].values[:MIN_FRAMES])
            self.codec = fit_codec([_at_rate_of(self.first, pattern) for pattern in patterns]).codec
            self.width = len(self.codec.channels)
        frames = np.vstack(series := self._features(examples))
        self.centre, unit = frames.mean(axis=0), frames.std(axis=0)
        moves = unit > ROUNDING * np.abs(self.centre)
        if self.codec and self.codec.weights is not None and moves.any():
            unit[:] = np.sqrt(np.mean(unit[moves] ** 2))  # or a still joint's jitter would count
        self.unit = np.where(moves, unit, np.inf)
        return self._scaled(series)

    def read(self, examples: list[Example]) -> Examples:
        return self._scaled(self._features(examples))

    def _scaled(self, series: list[Doubles]) -> Examples:
        return Examples.of(
            [((x - self.centre) / self.unit).clip(-FARTHEST, FARTHEST) for x in series]
        )

    def _features(self, examples: list[Example]) -> list[Doubles]:
        series = []
        for number, example in enumerate(examples):
            if self.codec and self.first and isinstance(example, Pattern):
                example = in_channels_of(self.codec, self.first, _at_rate_of(self.first, example))
            table = _table(example, number)
            if table.shape[1] != self.width:
                raise PatternError(
                    f"Example {number} has {table.shape[1]} channels, but the classifier takes "
                    f"{self.width}. An example has a row for each frame."
                )
            if self.codec:
                found = self.codec.features(table)
                table = found.values[:, ~found.spare[0]]
            series.append(table)
        return series


def _at_rate_of(first: Pattern, pattern: Pattern) -> Pattern:
    if first.frame_rate and pattern.frame_rate:
        return resample(pattern, first.frame_rate)
    return replace(pattern, frame_rate=first.frame_rate)


def _listed(examples: Any) -> list[Example]:
    if isinstance(examples, Iterable):
        # An array or a data frame has an example in each row.
        examples = list(np.asarray(examples) if hasattr(examples, "shape") else examples)
    if not (isinstance(examples, list) and examples):
        raise PatternError("Give a list of one or more examples.")
    return examples


def _labels(labels: ArrayLike, count: int) -> NDArray[Any]:
    labels = np.asarray(labels)
    if labels.shape != (count,):
        raise PatternError(f"{count} examples need a list of {count} labels, not {labels.shape}.")
    return labels


def _table(example: Example, number: int) -> Doubles:
    """The frames (frames, channels). Gaps are bridged, and rows of NaN at the end are padding."""
    values = example.values if isinstance(example, Pattern) else example
    try:
        table = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        table = np.zeros(())
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or (np.abs(table) > LARGEST_VALUE).any():
        raise PatternError(f"Example {number} is not a table of finite numbers, a row a frame.")
    seen = ~np.isnan(table)
    if seen.sum(axis=0).min(initial=table.size) < 2:
        raise PatternError(f"Example {number} needs two values or more in each channel.")
    return table if seen.all() else without_gaps(table[: np.flatnonzero(seen.any(axis=1))[-1] + 1])
