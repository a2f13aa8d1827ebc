"""Stage 1, for both drivers: the conceptor follows from the states of a driven run."""

from collections.abc import Iterable

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._core.conceptor import Conceptor, conception_vector, low_rank
from conceptors._core.settings import Kind


def stage_one(
    batches: Iterable[Floats], kind: Kind, aperture: float, floor: float = 0.0
) -> Conceptor:
    """The conceptor of states z that arrive in batches (steps, n).

    A diagonal one is c = E[z²] / (E[z²] + α⁻²) (De Jong 2021, sections 3.4.1 and 4.3). A matrix is
    C = R (R + α⁻² I)⁻¹ with R = E[z zᵀ] (section 3.3.1), less its weights below `floor`.
    """
    total, count = np.zeros(()), 0
    few: list[Doubles] = []  # the states themselves, while they are fewer than the neurons
    for batch in batches:
        count += len(batch)
        if kind == "diagonal":
            total = total + np.square(batch).sum(axis=0, dtype=np.float64)
            continue
        few.append(batch.astype(np.float64))
        if count >= batch.shape[1]:
            total, few = sum((z.T @ z for z in few), total), []
    if kind == "diagonal":
        return Conceptor.diagonal(conception_vector(total / count, aperture))
    if few:
        # R then has a low rank, and the states give its eigenvectors far more cheaply.
        _, roots, rows = np.linalg.svd(np.vstack(few), full_matrices=False)
        energy, directions = roots**2 / count, rows.T
    else:
        energy, directions = np.linalg.eigh(total / count)
    return low_rank(conception_vector(energy.clip(0), aperture), directions, floor)
