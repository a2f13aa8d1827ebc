"""Changes to a memory that leave the numbers of its patterns as they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.network import NO_DIAGONAL, Network, join, singles
from conceptors._core.scaling import Scaling
from conceptors._drivers import DRIVERS
from conceptors._drivers.replay import heard_outputs
from conceptors._memory.codec import Fit
from conceptors._memory.memory import Memory, StoredPattern

# A spread grows by at most 2 to this power, which keeps float32 weights finite.
_MOST_DOUBLINGS = 100


def without(memory: Memory, names: Sequence[str]) -> Memory:
    """The memory without these patterns, and without the blocks that only they use."""
    kept = {name: stored for name, stored in memory.patterns.items() if name not in names}
    blocks = sorted({block for stored in kept.values() for block in stored.conceptor.blocks})
    network, neurons = memory.network, memory.network.neurons_of(blocks)
    # Rows that no block uses any more would only take room.
    channels = np.flatnonzero(network.bounds[blocks].any(axis=(0, 1))).max(initial=-1) + 1
    diagonals = (network.shifts[blocks] != NO_DIAGONAL).sum(axis=1).max()
    network = network._replace(
        edges=np.cumsum([0, *np.diff(network.edges)[blocks]], dtype=np.int64),
        shifts=np.ascontiguousarray(network.shifts[blocks, :diagonals]),
        diagonals=singles(network.diagonals[:diagonals, neurons]),
        input=singles(network.input[:channels, neurons]),
        feedback=singles(network.feedback[:channels, neurons]),
        bounds=singles(network.bounds[blocks, :, :channels]),
        bias=singles(network.bias[neurons]),
        readout=singles(network.readout[:, neurons]),
    )
    places = {block: place for place, block in enumerate(blocks)}
    patterns = {
        name: _on_blocks(stored, [places[block] for block in stored.conceptor.blocks])
        for name, stored in kept.items()
    }
    return replace(memory, network=network, patterns=patterns)


def wider_scaling(memory: Memory, extension: Fit, series: Sequence[Doubles]) -> Scaling:
    """A scaling that also suits the new encoded `series`.

    Centres stay, and a spread grows only by powers of two. The weights can follow that exactly.
    """
    old, share = memory.scaling, len(series) / (len(series) + len(memory.patterns))
    centre, known = extension.widened(old.centre), extension.moved(old.columns)
    # Mirrored about the centre, the series have that centre.
    sides = [side for values in series for side in (values - centre, centre - values)]
    own = Scaling.fit([np.zeros((1, len(centre))), *sides])
    spread = np.zeros(len(centre))
    spread[own.columns] = own.spread * np.sqrt(share)
    doublings = np.log2(np.maximum(spread[known], old.spread)) - np.log2(old.spread)
    spread[known] = np.ldexp(old.spread, doublings.clip(0, _MOST_DOUBLINGS).astype(int))
    columns = np.union1d(known, own.columns)
    return Scaling(columns, centre, spread[columns])


def rescaled(memory: Memory, extension: Fit, scaling: Scaling) -> Memory:
    """The memory with an extended codec and its `wider_scaling`."""
    network, old = memory.network, memory.scaling
    outputs = np.searchsorted(scaling.columns, extension.moved(old.columns))
    shrunk = (old.spread / scaling.spread[outputs]).astype(np.float32)
    readout = np.zeros((len(scaling.columns), network.neurons))
    readout[outputs] = network.readout * shrunk[:, None]
    inputs, feedback, bounds = map(singles, (network.input, network.feedback, network.bounds))
    # Without a common unit, distances are measured in the largest spread.
    unit = old.spread.max() / scaling.spread.max() if memory.codec.weights is None else 1.0

    patterns, done = {}, set[int]()
    for name, stored in memory.patterns.items():
        role = stored.role
        if not DRIVERS[stored.driver].has_clock:
            # A self-driven block feeds back the outputs that it was trained with, in their units.
            heard = heard_outputs(memory, stored)
            role = role.model_copy(update={"hears": tuple(outputs[heard].tolist())})
            if np.array_equal(outputs[heard], np.arange(len(readout))):
                role = role.model_copy(update={"hears": None})
            for block in set(stored.conceptor.blocks) - done:
                part = np.s_[: len(heard), network.edges[block] : network.edges[block + 1]]
                inputs[part] /= shrunk[heard, None]
                feedback[part] *= shrunk[heard, None]
                bounds[block, :, : len(heard)] *= shrunk[heard]
                done.add(block)
        patterns[name] = replace(
            stored,
            role=role,
            ring=stored.ring and stored.ring.widened(len(readout), outputs, shrunk),
            constants=extension.widened(stored.constants),
            largest_step=stored.largest_step * unit,
            largest_distance=stored.largest_distance * unit,
        )
    network = network._replace(
        readout=singles(readout), input=inputs, feedback=feedback, bounds=bounds
    )
    codec = extension.codec
    return replace(memory, network=network, scaling=scaling, codec=codec, patterns=patterns)


def joined(old: Memory, new: Memory) -> Memory:
    """Two memories of one codec and scaling side by side."""
    old = _strides_renamed(old, new)
    new = _strides_renamed(new, old)
    first = len(old.network.shifts)
    patterns = old.patterns | {
        name: _on_blocks(stored, [first + block for block in stored.conceptor.blocks])
        for name, stored in new.patterns.items()
    }
    network = join([_as_diagonals(old.network), _as_diagonals(new.network)])
    return in_order(replace(new, network=network, patterns=patterns), list(patterns))


def in_order(memory: Memory, names: Sequence[str]) -> Memory:
    """With its patterns in the order of `names`, as far as their ranks allow."""
    ordered = sorted(names, key=lambda name: _rank(memory.patterns[name]))
    return replace(memory, patterns={name: memory.patterns[name] for name in ordered})


def _rank(stored: StoredPattern) -> tuple[bool, bool]:
    """The caller's patterns come first, then the parts of takes, and then the hidden ones."""
    return bool(stored.role.cut_from), bool(stored.role.take)


def _as_diagonals(network: Network) -> Network:
    """Dense weights as all N cyclic diagonals of their block, which can stand beside others."""
    if not network.dense.size:
        return network
    rows = np.arange(network.neurons, dtype=np.int64)
    return network._replace(
        shifts=rows[None, :],
        diagonals=singles(network.dense[rows, (rows + rows[:, None]) % len(rows)]),
        dense=np.zeros((0, 0), np.float32),
    )


def _strides_renamed(memory: Memory, other: Memory) -> Memory:
    """The memory with other names for those of its hidden patterns that `other` has too."""
    patterns = dict(memory.patterns)
    for name, stored in memory.patterns.items():
        if (gait := stored.role.cut_from) and name in other.patterns:
            free = claim(name, {*patterns, *other.patterns})
            report = stored.report.model_copy(update={"name": free})
            patterns[free] = replace(patterns.pop(name), report=report)
            if not stored.role.mirrored:
                role = patterns[gait].role.model_copy(update={"stride": free})
                patterns[gait] = replace(patterns[gait], role=role)
    return replace(memory, patterns=patterns)


def claim(name: str, names: set[str]) -> str:
    """The name, with primes if it is taken. It is added to `names`."""
    while name in names:
        name += "'"
    names.add(name)
    return name


def _on_blocks(stored: StoredPattern, blocks: list[int]) -> StoredPattern:
    return replace(stored, conceptor=replace(stored.conceptor, blocks=tuple(blocks)))
