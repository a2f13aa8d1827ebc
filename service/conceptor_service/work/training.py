"""One training in a worker process. The local pool and a Dask worker both run it from here."""

import json
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from conceptor_service.config import Config
from conceptor_service.storage import files
from conceptor_service.work.intake import ANY_SIZE, Facts, write_model
from conceptor_service.work.pool import WorkerPool
from conceptors import Settings, check_training, load_model, load_pattern, train, warm_up

# The least progress of a training at work. The queue tells by it which had only been waiting.
_BEGUN = 0.001
_BASE_FILE = "base.h5"
_load_kernels = cache(partial(warm_up, figures_only=True))

Progress = tuple[float, str]
# Told the progress ten times a second; stops the training by raising.
Watch = Callable[[Progress], None]


class Input(NamedTuple):
    """A file that a training needs, under its name in the training's folder."""

    file: str
    checksum: str
    label: str


@dataclass(frozen=True)
class Training:
    folder: Path
    inputs: list[Input]
    seed: int
    options: dict[str, Any]
    target: Path
    # Called in the training's process. Without it, the candidates are tried there, one by one.
    open_executor: Callable[[], Executor] | None = None

    @property
    def progress_file(self) -> Path:
        return self.target.with_name("progress.json")


# Writes the model to the training's `target`.
Backend = Callable[[Training, Watch], Facts]


def options_of(request: Facts, config: Config) -> dict[str, Any]:
    """The arguments that `train` and `check_training` share."""
    return {
        "kind": request["kind"],
        "driver": request["driver"],
        "tolerance": request["tolerance"],
        "settings": Settings.model_validate(request["settings"]),
        "limits": request.get("limits"),
        "remove": request.get("remove", ()),
        "labels": request.get("labels"),
        "max_neurons": config.max_neurons,
        "max_bytes": config.max_training_bytes,
    }


def inputs_of(request: Facts) -> list[Input]:
    """The patterns to train, in order, and then any base."""
    inputs = [
        Input(f"{index}.h5", pattern["checksum"], f'the pattern "{pattern["name"]}"')
        for index, pattern in enumerate(request["patterns"])
    ]
    if base := request.get("base"):
        inputs.append(Input(_BASE_FILE, base["checksum"], f'the model "{base["name"]}"'))
    return inputs


def verify(folder: Path, inputs: list[Input]) -> None:
    for file, checksum, label in inputs:
        files.verify(folder / file, checksum, label)


def check(folder: Path, inputs: list[Input], options: dict[str, Any]) -> None:
    """Raise what training would."""
    verify(folder, inputs)
    check_training(**_load(folder, inputs), **options)


def _load(folder: Path, inputs: list[Input]) -> dict[str, Any]:
    paths = [folder / each.file for each in inputs]
    has_base = paths[-1].name == _BASE_FILE
    base = load_model(paths.pop(), max_bytes=ANY_SIZE) if has_base else None
    return {"patterns": [load_pattern(path, max_bytes=ANY_SIZE) for path in paths], "base": base}


def train_in_worker(workers: WorkerPool, training: Training, watch: Watch) -> Facts:
    task = partial(_train, training)
    return workers.run(task, lambda: watch(_read_progress(training.progress_file)))


def _train(training: Training) -> Facts:
    # Before the first progress. Loading the kernels can take far longer than a small training, and
    # a server that dies meanwhile says nothing about that training.
    _load_kernels()
    _write_progress(training.progress_file, 0, "Loading the patterns")
    loaded = _load(training.folder, training.inputs)
    with (training.open_executor or nullcontext)() as executor:
        model = train(
            **loaded,
            seed=training.seed,
            progress=partial(_write_progress, training.progress_file),
            executor=executor,
            **training.options,
        )
    return write_model(model, training.target)


def _write_progress(path: Path, fraction: float, message: str) -> None:
    with suppress(OSError):
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps([max(float(fraction), _BEGUN), message]))
        draft.replace(path)


def _read_progress(path: Path) -> Progress:
    try:
        fraction, message = json.loads(path.read_text())
    except (OSError, ValueError):
        return 0, "Starting"
    return fraction, message
