"""Stage 1 done iteratively: the conceptor adapts at every step while it is in the loop."""

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor, adapt_matrix, adapt_vector, low_rank
from conceptors._core.network import Network, activation
from conceptors._core.settings import Kind, Settings
from conceptors._errors import SettingsError


def adapt(
    network: Network,
    initial: Conceptor,
    state: Singles,
    signal: Doubles,
    kind: Kind,
    aperture: float,
    recipe: Settings,
    floor: float,
) -> Conceptor:
    """Drive with `signal`, advancing `state` in place, and return where the conceptor settles."""
    rate = np.asarray(recipe.learning_rate, dtype=np.float64)
    z, c = state.astype(np.float64), initial.weights.astype(np.float64)
    if kind == "matrix":
        c = np.diag(c)
    for frame in signal:
        r = activation(network, z, frame)
        z = (1 - network.leak) * z + network.leak * (c * r if kind == "diagonal" else c @ r)
        if kind == "diagonal":
            c = adapt_vector(c, z, rate, aperture)
            continue
        if rate * (z @ z + aperture**-2) > 2:
            raise SettingsError(
                f"A learning_rate of {rate:g} makes this matrix autoconceptor diverge. "
                f"Keep it below {1 / (network.neurons + aperture**-2):.2g}."
            )
        c = adapt_matrix(c, z, float(rate), aperture)
    state[:] = z
    if kind == "diagonal":
        return Conceptor.diagonal(c)
    # The rule keeps C symmetric only on average.
    return low_rank(*np.linalg.eigh((c + c.T) / 2), floor)
