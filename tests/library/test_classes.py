"""The classifier, and models whose patterns have labels."""

import copy
import csv
import pickle
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from conceptors import (
    Classifier,
    Cue,
    Pattern,
    PatternError,
    SettingsError,
    example_patterns,
    load_model,
    recognize,
    save_model,
    train,
)
from conceptors._core.algebra import disjunction, negation
from conceptors._recognition.classes.logic import _View
from tests.shared_data import DATA, needs_data

SHAPES = {
    "sine": np.sin,
    "square": lambda x: np.tanh(5 * np.sin(x)),
    "saw": lambda x: x % (2 * np.pi) / np.pi - 1,
}


def waves(seed, each, shapes=SHAPES):
    """Noisy waves of any length, tempo and phase, in two channels."""
    rng, examples = np.random.default_rng(seed), []
    labels = np.repeat(list(shapes), each).tolist()
    for label in labels:
        angles = rng.uniform(0.25, 0.4) * np.arange(rng.integers(40, 90)) + rng.uniform(0, 7)
        clean = shapes[label](angles[:, None] + [0, 1])
        examples.append(clean + 0.05 * rng.standard_normal(clean.shape))
    return examples, labels


@pytest.fixture(scope="module")
def classifier():
    return Classifier().fit(*waves(0, 10))


@pytest.fixture(scope="module")
def labelled():
    examples, labels = waves(0, 4)
    patterns = [Pattern(f"take {i}", values) for i, values in enumerate(examples)]
    return train(patterns, labels={p.name: c for p, c in zip(patterns, labels, strict=True)})


def test_the_evidence_is_that_of_conceptors_written_out_with_or_and_not():
    rng, labels, aperture = np.random.default_rng(0), np.array([0, 1, 2, 0, 1, 2, 0, 0]), 3.0
    view = _View(rng.standard_normal((8, 12)).astype("f4"), labels, aperture)
    z = np.column_stack([view._z, np.ones(8)])

    def written_out(new, kept):
        sums = [z[kept & (labels == j)] for j in range(3)]
        energies = [x.T @ x / np.sum(labels == j) for j, x in enumerate(sums)]
        c = [r @ np.linalg.inv(r + np.eye(13) / aperture**2) for r in energies]
        others = [disjunction(c[j - 1], c[j - 2]) for j in range(3)]
        means = [x.sum(axis=0) / np.sum(labels == j) for j, x in enumerate(sums)]
        contrast = aperture**2 * new @ negation(disjunction(c[0], others[0])) @ np.transpose(means)
        return [*([new @ negation(x) @ new for x in side] for side in (c, others)), contrast]

    new = rng.standard_normal((1, 12)).astype("f4")
    found = view.evidence(new)[:, 0]  # which centres and scales `new` in place
    assert np.allclose(found, written_out(np.append(new, 1), labels >= 0), atol=1e-4)
    for i in range(8):
        assert np.allclose(view.left_out()[:, i], written_out(z[i], np.arange(8) != i), atol=1e-4)


def test_unseen_examples_of_any_length_get_their_class(classifier):
    examples, labels = waves(1, 20)
    assert classifier.score(examples, labels) >= 0.95
    chances = classifier.predict_proba(examples)
    assert np.allclose(chances.sum(axis=1), 1)
    assert np.array_equal(classifier.classes_[chances.argmax(1)], classifier.predict(examples))
    assert classifier.decision_function(examples).shape == (60, 3)


def test_one_example_of_each_class_is_enough():
    assert Classifier().fit(*waves(0, 1)).score(*waves(1, 20)) >= 0.8


def test_an_example_is_judged_alike_alone_padded_or_in_other_units(classifier):
    examples, _ = waves(1, 2)
    together = classifier.decision_function(examples)
    padded = np.pad(examples[3], ((0, 9), (0, 0)), constant_values=np.nan)
    assert np.allclose(classifier.decision_function([padded]), together[3], atol=0.01)
    learned, labels = waves(0, 10)
    other = Classifier().fit([1e9 * x + 5e9 for x in learned], labels)
    assert np.allclose(
        other.decision_function([1e9 * x + 5e9 for x in examples]), together, atol=0.05
    )


def test_it_can_say_none_of_these():
    choosy = Classifier(reject=0.05).fit(*waves(0, 15))
    strange, _ = waves(2, 20, {"double": lambda x: np.sin(x) * np.sin(3 * x)})
    assert list(choosy.predict(strange)).count(None) >= 18
    assert choosy.score(*waves(1, 20)) >= 0.85
    assert choosy.set_params(unknown="other").predict(strange[:1]).tolist() == ["other"]


def test_it_keeps_the_conventions_of_scikit_learn(classifier):
    table, labels = np.sin(np.arange(30) * np.array([[0.3], [0.31], [0.9], [0.91]])), [7, 7, 9, 9]
    two = Classifier(**classifier.get_params()).fit(table, labels)
    assert (two.decision_function(table) > 0).tolist() == [False, False, True, True]
    for twin in (pickle.loads(pickle.dumps(two)), copy.deepcopy(two)):
        assert twin.predict(table).tolist() == labels


def test_a_body_is_classified_wherever_it_stands_and_at_any_frame_rate():
    clips = example_patterns("figure")
    fitted = Classifier().fit(
        [replace(c, values=c.values[:80]) for c in clips], [c.name for c in clips]
    )
    later = []
    for clip in clips:
        values = clip.values[20::2].copy()
        values[:, 0] += 500
        later.append(replace(clip, values=values, frame_rate=clip.frame_rate / 2))
    assert fitted.predict(later).tolist() == [clip.name for clip in clips]


@pytest.mark.parametrize(
    ("examples", "labels", "cause"),
    [
        ([], [], "one or more examples"),
        ([[1, 2, 3]], ["a", "b"], "1 examples need a list of 1 labels"),
        ([[1, 2, 3], [1, 2]], ["a", None], "all texts or all numbers"),
        ([[1, 2, 3], [[1, 2], [3, 4]]], "ab", "labels"),
        ([[1, 2, 3], [[1, 2], [3, 4]]], [0, 1], "Example 1 has 2 channels"),
        ([[1, 2, np.inf]], [0], "Example 0 is not a table of finite numbers"),
        ([["a", "b"]], [0], "Example 0 is not a table"),
        ([[1, np.nan]], [0], "two values or more"),
    ],
)
def test_bad_examples_are_refused_with_their_cause(examples, labels, cause):
    with pytest.raises(PatternError, match=cause):
        Classifier().fit(examples, labels)


def test_a_labelled_model_names_the_class_of_a_cue_also_from_its_file(labelled, tmp_path):
    save_model(labelled, tmp_path / "model.h5")
    model = load_model(tmp_path / "model.h5")
    examples, labels = waves(1, 5)
    found = [recognize(model, example) for example in examples]
    assert [each.label for each in found] == labels
    assert sum(found[0].label_scores.values()) == pytest.approx(1)
    assert recognize(model, Cue(examples[-1][:, 1], model.channels[1:])).label == labels[-1]
    assert recognize(model, np.full((50, 2), 9.0)).label is None


def test_tracking_names_classes_and_its_misfit_shows_an_anomaly(labelled):
    examples, labels = waves(3, 1)
    recording, truth = np.vstack(examples), np.repeat(labels, list(map(len, examples)))
    recording[20:23, 0] += 3
    recording[60] = np.nan
    found = recognize(labelled, recording, track=True)
    assert np.mean(np.array(found.labels) == truth) > 0.85
    misfits = np.array(found.misfits, float)
    assert found.misfits[60] is None and 19 <= np.nanargmax(misfits) <= 23


def test_labels_outlast_adding_and_removing_and_can_be_changed(labelled):
    new = Pattern("new", waves(4, 1)[0][0])
    grown = train([new], base=labelled, remove=["take 1"], labels={"take 0": "first"})
    labels = [report.label for report in grown.report.patterns]
    assert labels == ["first", "sine", "sine", *["square"] * 4, *["saw"] * 4, None]
    assert train([], base=grown, labels={"new": "sine"}).report.patterns[-1].label == "sine"
    for wrong, cause in (({"take 1": "a"}, "not one of the patterns"), ({"new": " "}, "name of a")):
        with pytest.raises(SettingsError, match=cause):
            train([], base=grown, labels=wrong)


@needs_data
def test_the_exercises_of_one_performer_label_those_of_another():
    def take(name):
        _, *rows = csv.reader((DATA / f"exercises/{name}.csv").read_text().splitlines())
        return np.array([row[:-1] for row in rows], float), np.array([row[-1] for row in rows])

    patterns, labels = [], {}
    for values, truth in map(take, ("14_06", "14_14", "14_20")):
        for label, frames in groupby(range(len(values)), truth.__getitem__):
            patterns.append(Pattern(f"part {len(patterns)}", values[list(frames)], frame_rate=10))
            labels[patterns[-1].name] = label
    model, right = train(patterns, labels=labels), []
    for values, truth in map(take, ("13_29", "13_30", "13_31")):
        found = np.array(recognize(model, values, track=True).labels)
        right += list((found == truth)[np.isin(truth, list(labels.values()))])
    assert np.mean(right) >= 0.8
