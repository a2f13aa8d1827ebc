"""What the report says of takes: their parts, how much of them is used, and what is missing."""

from dataclasses import replace

import numpy as np

from conceptors._locomotion.analysis.missing import missing
from conceptors._memory.report import PartReport
from conceptors._model import Model


def with_parts(model: Model) -> Model:
    """The model, with a report that agrees with the takes and the parts that it has now."""
    patterns = dict(model._memory.patterns)
    takes = {name: list[PartReport]() for name, p in patterns.items() if p.role.kind == "take"}
    if not takes:
        return model
    for name, stored in patterns.items():
        if take := stored.role.take:
            start, role = stored.report.first_frame, stored.report.role
            stop = start + stored.report.frames
            takes[take].append(PartReport(name=name, role=role, start=start, stop=stop))
    for name, parts in takes.items():
        stored = patterns[name]
        used = np.zeros(stored.report.frames, bool)
        for start, stop in ((x.start, x.stop) for xs in (stored.role.spans, parts) for x in xs):
            used[start:stop] = True
        report = stored.report.model_copy(update={"parts": parts, "used": float(used.mean())})
        patterns[name] = replace(stored, report=report)
    update = {
        "patterns": [patterns[name].report for name in model.names],
        "missing": missing([stored.role for stored in patterns.values()]),
    }
    memory = replace(model._memory, patterns=patterns)
    return replace(model, report=model.report.model_copy(update=update), _memory=memory)
