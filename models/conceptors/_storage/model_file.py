"""The model file. docs/model-file.md describes its layout.

The kernel checks no index, so loading checks every shape and index that reaches it.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from conceptors._arrays import Indices, Singles
from conceptors._codecs import restore_codec
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import NO_DIAGONAL, Network, singles, unbounded
from conceptors._core.ring import Ring, outside
from conceptors._core.scaling import Scaling
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._errors import FormatError
from conceptors._memory.channel_types import RateSource
from conceptors._memory.codec import Codec
from conceptors._memory.limits import Limit
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._memory.report import PatternReport, Report
from conceptors._memory.role import Role
from conceptors._model import Model
from conceptors._storage.hdf5 import FilePath, Hdf5Reader, Hdf5Writer, Metadata, reading, writing

_WHOLE = ("edges", "shifts", "diagonals", "dense", "feedback", "bounds", "bias")
_OUTSIDE_RINGS = ("input", "readout")
# A table with a row of all neurons for each pattern grows with the square of a model's size.
# Beyond so many numbers it is packed: a row has only the neurons of its pattern's blocks.
_LARGEST_TABLE = 2**22
# A ring's weights become a readout and running sums, by way of float64.
_BYTES_PER_WEIGHT = 28
_Size = Annotated[float, Field(ge=0, le=1e100)]


class _PatternEntry(Metadata):
    name: str = Field(min_length=1)
    blocks: list[int] = Field(min_length=1)
    largest_step: _Size = Field(alias="stride")
    largest_distance: _Size = Field(alias="reach")
    is_bounded: bool = False  # whether it has a row in the table of bounds
    # Format 1 has none of these.
    driver: DriverName | None = None
    role: Role = Role()
    report: PatternReport | None = None  # of a cut cycle, which the model's report leaves out


class _RingEntry(Metadata):
    """A ring's few whole numbers stand in for its weights."""

    block: int = Field(ge=0)
    gain: float = Field(gt=0, le=1e6)
    coefficients: int = Field(ge=1, le=2**31)


class _ModelMetadata(Metadata):
    kind: Kind
    driver: DriverName | Literal["mixed"]
    seed: int = Field(ge=0, lt=2**63)
    channels: list[str] = Field(min_length=1)
    frame_rate: float | None = Field(gt=0)
    leak: float = Field(gt=0, le=1)
    reads_activation: bool
    patterns: list[_PatternEntry] = Field(min_length=1)
    rings: list[_RingEntry] = Field(default_factory=list)
    packed: bool = False  # see _LARGEST_TABLE
    codec: str | None = None  # its kind
    encoding: dict[str, Any] = Field(default_factory=dict)
    motion: dict[str, Any] | None = Field(None, exclude=True)  # the two of them, in format 1
    limits: dict[str, Limit] = Field(default_factory=dict)
    rate_sources: tuple[RateSource, ...] = ()
    settings: Settings
    report: Report


def save_model(model: Model, path: FilePath) -> None:
    """Write a model as one self-contained HDF5 file."""
    memory, network = model._memory, model._memory.network
    patterns = list(memory.patterns.values())
    metadata = _ModelMetadata(
        kind=model.kind,
        driver=model.driver,
        seed=model.seed,
        channels=list(model.channels),
        frame_rate=model.frame_rate,
        leak=network.leak,
        reads_activation=network.reads_activation,
        patterns=[
            _PatternEntry(
                name=name,
                blocks=list(m.conceptor.blocks),
                stride=m.largest_step,
                reach=m.largest_distance,
                is_bounded=m.bounds is not None,
                driver=m.driver,
                role=m.role,
                report=m.report if m.role.cut_from else None,
            )
            for name, m in memory.patterns.items()
        ],
        rings=[
            _RingEntry(block=block, gain=ring.gain, coefficients=len(ring.steps))
            for block, ring in memory.rings.items()
        ],
        packed=len(patterns) * network.neurons > _LARGEST_TABLE,
        codec=memory.codec.kind,
        encoding=memory.codec.to_dict(),
        limits=memory.limits,
        rate_sources=memory.rate_sources,
        settings=model.settings,
        report=model.report,
    )

    def unpacked(rows: list[Singles]) -> Iterator[Singles]:
        for pattern, packed in zip(patterns, rows, strict=True):
            row = np.zeros(network.neurons, np.float32)
            row[network.neurons_of(pattern.conceptor.blocks)] = packed
            yield row

    with writing(path, "model") as writer:
        writer.text("metadata", metadata.model_dump_json(by_alias=True))
        for name in _WHOLE:
            writer.array(f"network/{name}", getattr(network, name))
        others = outside(memory.rings, network.edges)
        for name in _OUTSIDE_RINGS:
            writer.array(f"network/{name}", getattr(network, name)[:, others])
        _write_rings(writer, list(memory.rings.values()))
        for name in ("columns", "centre", "spread"):
            writer.array(f"scaling/{name}", getattr(memory.scaling, name))
        writer.array("scaling/constants", np.array([pattern.constants for pattern in patterns]))
        if len(bounds := memory.bounds[1]):
            writer.array("bounds", bounds)
        writer.array("carry", np.array([pattern.carry for pattern in patterns]))
        starts = (
            np.where(others[network.neurons_of(p.conceptor.blocks)], p.start, 0) for p in patterns
        )
        tables = {"start_states": list(starts)}
        if model.kind == "diagonal":
            tables["conception_vectors"] = [pattern.conceptor.weights for pattern in patterns]
        for name, rows in tables.items():
            if metadata.packed:
                writer.array(name, np.concatenate(rows, dtype=np.float32))
            else:
                writer.rows(name, len(rows), unpacked(rows), network.neurons)
        for index, pattern in enumerate(patterns if model.kind == "matrix" else []):
            writer.array(f"conceptors/{index}/basis", pattern.conceptor.basis)
            writer.array(f"conceptors/{index}/spectrum", pattern.conceptor.spectrum)


def _write_rings(writer: Hdf5Writer, rings: list[Ring]) -> None:
    if rings:
        counts = np.concatenate([ring.counts for ring in rings])
        # As 0, −1, 1, −2, … → 0, 1, 2, 3, …, a small count has only one byte that is not 0.
        writer.array("rings/counts", (counts << 1) ^ (counts >> 31))
        writer.array("rings/steps", np.concatenate([ring.steps for ring in rings]))
        writer.array("rings/scales", np.array([ring.scales for ring in rings]))
        writer.array("rings/means", np.array([ring.means for ring in rings]))


def load_model(path: FilePath, *, max_bytes: int = 2 * 2**30) -> Model:
    """Read a file that `save_model` wrote, refusing one that would take over `max_bytes`.

    The file need not be trusted, but libhdf5 itself may crash on a forged one: open files from
    strangers in a process of their own.
    """
    with reading(path, "model", max_bytes) as reader:
        about = _ModelMetadata.read(reader)
        kind = about.codec or ("plain" if about.motion is None else "motion")
        codec = restore_codec(kind, about.motion or about.encoding, about.channels)
        _require(list(codec.channels) == about.channels, "the channels of its encoding")
        _require(len(set(about.channels)) == len(about.channels), "the channel names")
        _require(about.limits.keys() <= set(about.channels), "its limits")
        named = {column for each in about.rate_sources for column in (each.rate, each.source)}
        _require(named <= set(range(len(about.channels))), "the sources of its rates")
        network, rings = _network(reader, about)
        scaling = _scaling(reader, codec.width, network)
        patterns = _patterns(reader, about, network, codec)
        patterns = _with_rings(patterns, network, rings)
        # Steering divides by the rate and by the speeds, and counts frames by the rate.
        speeds = [stored.role.gait.speed for stored in patterns.values() if stored.role.gait]
        _require(not speeds or 1e-6 <= (about.frame_rate or 1) <= 1e9, "its frame rate")
        _require(not any(0 < speed < 1e-30 for speed in speeds), "the speeds of its gaits")
    memory = Memory(network, about.kind, about.frame_rate, scaling, codec, patterns, about.limits)
    return Model(
        kind=about.kind,
        driver=about.driver,
        seed=about.seed,
        channels=tuple(about.channels),
        frame_rate=about.frame_rate,
        settings=about.settings,
        report=about.report,
        _memory=replace(memory, rate_sources=about.rate_sources),
    )


def _require(holds: object, what: str) -> None:
    if not holds:
        raise FormatError(f"The model file contradicts itself in {what}.")


def _network(reader: Hdf5Reader, about: _ModelMetadata) -> tuple[Network, dict[int, Ring]]:
    """The network, with zeros where `_with_rings` will put the weights of its rings."""
    bias = reader.array("network/bias", "f4", None)
    edges = reader.array("network/edges", "i8", None)
    neurons = len(bias)
    _require(len(edges) > 1 and edges.min() >= 0, "network/edges")
    _require(edges[0] == 0 and edges[-1] == neurons and np.diff(edges).min() > 0, "network/edges")
    shifts = reader.array("network/shifts", "i8", len(edges) - 1, None)
    within = (shifts >= NO_DIAGONAL) & (shifts < np.diff(edges)[:, None])
    _require(within.all(), "network/shifts")
    dense = reader.array("network/dense", "f4", None, None)
    whole = dense.shape == (neurons, neurons) and len(edges) == 2
    _require(whole or dense.shape == (0, 0), "network/dense")
    inputs, readout = (reader.array(f"network/{name}", "f4", None, None) for name in _OUTSIDE_RINGS)
    rings = _read_rings(reader, about.rings, edges, bias, len(readout))
    others = outside(rings, edges)
    _require(inputs.shape[1] == others.sum(), "network/input")
    _require(readout.shape[1] == others.sum(), "network/readout")
    plain = about.kind == "diagonal" and about.leak == 1 and not about.reads_activation
    _require(plain or not rings, "its rings")
    clocked = any((stored.driver or about.driver) == "phase" for stored in about.patterns)
    _require(len(inputs) >= 2 or not clocked, "network/input")
    if about.codec is None:  # format 1
        bounds = unbounded(len(shifts), len(inputs))
    else:
        bounds = singles(reader.array("network/bounds", "f4", len(shifts), 2, len(inputs)))
    _require((bounds[:, 0] <= bounds[:, 1]).all(), "network/bounds")
    feedback = singles(reader.array("network/feedback", "f4", len(inputs), neurons))

    def widened(weights: Singles) -> Singles:
        wide = np.zeros((len(weights), neurons), np.float32)
        wide[:, others] = weights
        return singles(wide)

    network = Network(
        edges=edges,
        shifts=shifts,
        diagonals=singles(reader.array("network/diagonals", "f4", shifts.shape[1], neurons)),
        dense=dense,
        input=widened(inputs),
        feedback=feedback,
        bounds=bounds,
        bias=singles(bias),
        readout=widened(readout),
        leak=about.leak,
        reads_activation=about.reads_activation,
    )
    return network, rings


def _read_rings(
    reader: Hdf5Reader, entries: list[_RingEntry], edges: Indices, bias: Singles, outputs: int
) -> dict[int, Ring]:
    """The rings by their blocks, in order."""
    if not entries:
        return {}
    blocks, ends = [e.block for e in entries], np.cumsum([0, *(e.coefficients for e in entries)])
    _require(
        blocks == sorted(set(blocks)) and blocks[-1] < len(edges) - 1, "the blocks of its rings"
    )
    zigzag = reader.array("rings/counts", "i4", ends[-1], 2, outputs)
    counts = (zigzag >> 1) ^ -(zigzag & 1)
    steps = reader.array("rings/steps", "f4", ends[-1])
    scales = reader.array("rings/scales", "f4", len(entries), outputs)
    means = reader.array("rings/means", "f4", len(entries), outputs)
    neurons = int(np.diff(edges)[blocks].sum())
    reader.reserve("the weights of its rings", _BYTES_PER_WEIGHT * outputs * neurons)
    rings = {}
    for index, entry in enumerate(entries):
        biases = bias[edges[entry.block] : edges[entry.block + 1]]
        fits = not np.ptp(biases) and 2 * entry.coefficients < len(biases) - 1
        _require(fits, "the neurons of a ring")
        rows = slice(ends[index], ends[index + 1])
        parts = counts[rows], steps[rows], scales[index], means[index]
        rings[entry.block] = Ring(len(biases), entry.gain, float(biases[0]), *parts)
    return rings


def _scaling(reader: Hdf5Reader, width: int, network: Network) -> Scaling:
    columns = reader.array("scaling/columns", "i8", len(network.readout))
    _require(len(columns) and columns.min() >= 0 and columns.max() < width, "scaling/columns")
    _require((np.diff(columns) > 0).all(), "scaling/columns")
    centre = reader.array("scaling/centre", "f8", width)
    spread = reader.array("scaling/spread", "f8", len(columns))
    _require(max(np.abs(centre).max(), np.abs(spread).max()) < 1e200, "the size of its scaling")
    return Scaling(columns, centre, spread)


def _patterns(
    reader: Hdf5Reader, about: _ModelMetadata, network: Network, codec: Codec
) -> dict[str, StoredPattern]:
    count, names = len(about.patterns), [stored.name for stored in about.patterns]
    reports = about.report.patterns + [s.report for s in about.patterns if s.report]
    _require(len(set(names)) == count and names == [r.name for r in reports], "the pattern names")
    constants = reader.array("scaling/constants", "f8", count, codec.width, nan=True)
    _require(not (np.abs(constants) > 1e200).any(), "the size of its constants")
    carry = reader.array("carry", "f8", count, codec.carry_size)
    shape = sum(stored.is_bounded for stored in about.patterns), 2, len(codec.plain_channels)
    bounds = iter(reader.array("bounds", "f8", *shape, nan=True) if shape[0] else ())
    starts, vectors = (
        _rows(reader, name, about, network) for name in ("start_states", "conception_vectors")
    )
    patterns = {}
    for index, stored in enumerate(about.patterns):
        blocks, driver = tuple(stored.blocks), stored.driver or about.driver
        if driver == "mixed" or (driver == "phase" and not reports[index].period):
            raise FormatError(f'The model file lacks the driver or period of "{stored.name}".')
        within = blocks[0] >= 0 and blocks[-1] < len(network.shifts)
        _require(within and blocks == tuple(sorted(set(blocks))), f'the blocks of "{stored.name}"')
        neurons = network.neurons_of(blocks)
        if about.kind == "diagonal":
            conceptor = Conceptor.diagonal(next(vectors), blocks)
        else:
            basis = reader.array(f"conceptors/{index}/basis", "f4", None, len(neurons))
            spectrum = reader.array(f"conceptors/{index}/spectrum", "f4", len(basis))
            _require(len(basis) <= len(neurons), f'the rank of "{stored.name}"')
            conceptor = Conceptor.matrix(basis, spectrum, blocks)
        weights = np.concatenate([conceptor.weights, conceptor.spectrum])
        _require(weights.min() >= 0 and weights.max() <= 1, f'the conceptor of "{stored.name}"')
        patterns[stored.name] = StoredPattern(
            driver=driver,
            role=stored.role,
            report=reports[index],
            conceptor=conceptor,
            start=singles(next(starts)),
            constants=constants[index],
            carry=carry[index],
            bounds=next(bounds) if stored.is_bounded else None,
            largest_step=stored.largest_step,
            largest_distance=stored.largest_distance,
        )
    for name, pattern in patterns.items():
        _require(_has_a_sound_role(pattern, patterns, network), f'the role of "{name}"')
    return patterns


def _rows(
    reader: Hdf5Reader, name: str, about: _ModelMetadata, network: Network
) -> Iterator[Singles]:
    """Each pattern's row of a table, on the neurons of its blocks, which must be sound."""
    own = (network.neurons_of(stored.blocks) for stored in about.patterns)
    if not about.packed:
        rows = reader.rows(name, len(about.patterns), network.neurons)
        yield from (row[neurons] for row, neurons in zip(rows, own, strict=True))
        return
    table, first = reader.array(name, "f4", None), 0
    for neurons in own:
        _require(first + len(neurons) <= len(table), name)
        yield table[first : (first := first + len(neurons))].copy()


def _with_rings(
    patterns: dict[str, StoredPattern], network: Network, rings: dict[int, Ring]
) -> dict[str, StoredPattern]:
    """The patterns with their rings, whose weights are written into the network."""
    users = Counter(block for stored in patterns.values() for block in stored.conceptor.blocks)
    _require(all(users[block] == 1 for block in rings), "the patterns of its rings")
    patterns = dict(patterns)
    for name, stored in patterns.items():
        block, *others = stored.conceptor.blocks
        _require(rings.keys().isdisjoint(others), f'the blocks of "{name}"')
        if ring := rings.get(block):
            clocked = stored.driver == "phase" and len(others) == 1
            sound = clocked and _only_the_clock_feeds_back(network, block, others[0])
            _require(sound, f'the ring of "{name}"')
            assert stored.report.period
            vector, neurons = stored.conceptor.weights[: ring.neurons], network.neurons_of([block])
            with np.errstate(all="ignore"):
                own = ring.block(vector)
            finite = vector.all() and np.isfinite(own.readout).all()
            _require(finite, f'the size of the weights of "{name}"')
            network.input[:2, neurons], network.readout[:, neurons] = own.input, own.readout
            stored.start[: ring.neurons] = ring.start(vector, stored.report.period)
            patterns[name] = replace(stored, ring=ring)
    return patterns


def _only_the_clock_feeds_back(network: Network, ring: int, clock: int) -> bool:
    """And only the ring is read out. The ring's kernel looks at no other weights."""
    free = np.zeros_like(network.bounds[0])
    free[:, :2] = unbounded(1, 2)[0]
    return not (
        network.is_coupled([ring, clock])
        or network.feedback[:, network.neurons_of([ring])].any()
        or network.readout[:, network.neurons_of([clock])].any()
        or (network.bounds[[ring, clock]] != free).any()
    )


def _has_a_sound_role(
    pattern: StoredPattern, patterns: dict[str, StoredPattern], network: Network
) -> bool:
    role = pattern.role
    stride, gait = (patterns.get(name or "") for name in (role.stride, role.cut_from))
    heard, take = role.hears or (), patterns.get(role.take or "")
    edges = [edge for span in role.spans for edge in (span.start, span.stop)]
    return all(
        [
            role.kind is None or pattern.driver == "phase",
            (role.kind == "gait") == (role.stride is not None),
            (role.kind == "stride" or role.mirrored) == (role.cut_from is not None),
            (role.kind in ("gait", "stride")) == (role.gait is not None),
            role.stride is None or (stride and stride.role.cut_from == pattern.report.name),
            role.cut_from is None or (gait and not gait.role.cut_from),
            role.mirrored or not gait or gait.role.stride == pattern.report.name,
            role.take is None or (take and take.role.kind == "take" and role.kind != "take"),
            all(span.start < span.stop <= pattern.report.frames for span in role.spans),
            edges == sorted(edges),
            (role.stands_at or 0) < pattern.report.frames,
            len(heard) <= len(network.input),
            all(0 <= output < len(network.readout) for output in heard),
        ]
    )
