"""Labels: the class that each pattern is an example of. They are kept in the patterns' reports."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from conceptors._errors import SettingsError
from conceptors._model import Model


def check_labels(labels: Mapping[str, str] | None, names: Collection[str]) -> None:
    if labels is not None and not isinstance(labels, Mapping):
        raise SettingsError("`labels` is a dict from the name of a pattern to that of its class.")
    for name, label in (labels or {}).items():
        if name not in names:
            raise SettingsError(f'`labels` names "{name}", which is not one of the patterns.')
        if not (isinstance(label, str) and label.strip()):
            raise SettingsError(f'The label of "{name}" is {label!r}. Give the name of a class.')


def labelled(model: Model, labels: Mapping[str, str] | None) -> Model:
    if not labels:
        return model
    patterns = dict(model._memory.patterns)
    for name, label in labels.items():
        report = patterns[name].report.model_copy(update={"label": str(label)})
        patterns[name] = replace(patterns[name], report=report)
    whole = model.report.model_copy(update={"patterns": [patterns[n].report for n in model.names]})
    return replace(model, report=whole, _memory=replace(model._memory, patterns=patterns))
