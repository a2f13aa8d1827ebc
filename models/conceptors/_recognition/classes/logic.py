"""Scoring examples by the conceptors of their classes (Jaeger 2014, section 3.12).

In each view, class j has the conceptor Cⱼ = Rⱼ (Rⱼ + α⁻² I)⁻¹, where Rⱼ = E[z zᵀ] over its
examples z. There are three kinds of evidence that a new z is of class j:

- positive: little of it lies outside the class, so zᵀ ¬Cⱼ z is small;
- negative: much of it lies outside all the others, so zᵀ ¬(∨ᵢ≠ⱼ Cᵢ) z is large;
- contrast: where the classes have least in common it points to the class's mean mⱼ, so
  zᵀ ¬(∨ᵢ Cᵢ) mⱼ is large.

OR adds up the R of its operands. A view has more features than there are examples, so all of this
is computed from the inner products of examples, and no conceptor is ever written out.
"""

import numpy as np
from numpy.linalg import inv
from numpy.random import Generator

from conceptors._arrays import Doubles, Floats, Indices, Singles
from conceptors._errors import LimitError
from conceptors._recognition.classes.views import Examples, Neurons

# For vectors with a mean square length of 1. From 20 to 100 there is little difference.
APERTURE = 30.0
# A feature is divided by its deviation plus this share of the usual one, which spares faint ones.
_DAMPING = 0.3
# The weight of each view where there are too few examples to tell. The first, how often neurons
# fire, does not depend on where in a movement an example begins.
_USUAL_WEIGHTS = np.array([0.65, 0.25, 0.1])
# Memory grows with the square of the examples. So many take about 6 GB.
_MOST_EXAMPLES = 10_000
_EXAMPLES_AT_ONCE = 512
_TINY = 1e-9


class Classes:
    """The conceptors of each class in each view, and how much each kind of evidence counts.

    `labels` numbers the class of each example, from 0 and with none left out.
    """

    def __init__(
        self, examples: Examples, labels: Indices, rng: Generator, aperture: float = APERTURE
    ) -> None:
        if len(labels) > _MOST_EXAMPLES:
            raise LimitError(f"There are over {_MOST_EXAMPLES:,} examples. Take a sample of them.")
        self._neurons = Neurons.drawn(examples, rng)
        self._views = [_View(z, labels, aperture) for z in self._neurons.views(examples)]
        # Each example is judged as if it had been left out of the conceptors.
        evidence, misfits = _gathered([view.left_out() for view in self._views])
        spread = evidence.std(axis=(1, 2)) + _TINY
        has_peers = np.bincount(labels)[labels] > 1
        weights = _weights(evidence[:, has_peers] / spread[:, None, None], labels[has_peers])
        self._weights = weights / spread
        self.own_misfits: Doubles = misfits[np.arange(len(labels)), labels]

    @property
    def nbytes(self) -> int:
        return sum(view.nbytes for view in self._views)

    def judge(self, examples: Examples) -> tuple[Doubles, Doubles]:
        """The scores and the misfits, each (examples, classes). Both are logarithms."""
        scores, misfits = [], []
        for first in range(0, len(examples.spans), _EXAMPLES_AT_ONCE):
            some = examples._replace(spans=examples.spans[first : first + _EXAMPLES_AT_ONCE])
            pairs = zip(self._views, self._neurons.views(some), strict=True)
            evidence, misfit = _gathered([view.evidence(z) for view, z in pairs])
            scores.append(np.tensordot(self._weights, evidence, 1))
            misfits.append(misfit)
        return np.vstack(scores), np.vstack(misfits)


class _View:
    """With the examples' inner products K and Λ = α⁻² diag(size of the example's class),

        zᵀ ¬(∨ Cⱼ) z = zᵀz − kᵀ (K + Λ)⁻¹ k,

    over the examples of the classes in the OR, where k holds their inner products with z. Every
    vector has a 1 appended, so that a conceptor knows where its class lies.
    """

    def __init__(self, z: Singles, labels: Indices, aperture: float) -> None:
        self._centre = z.mean(axis=0)
        z -= self._centre
        variance = np.einsum("ij,ij->j", z, z) / len(z)
        scale = 1 / (np.sqrt(variance) + _DAMPING * np.sqrt(variance.mean()) + _TINY)
        self._scale = scale / (np.sqrt(variance @ scale**2) or np.float32(1))
        self._z = np.multiply(z, self._scale, out=z)
        self._ridges = np.bincount(labels)[labels] / aperture**2
        self._is_of = np.eye(labels.max() + 1)[labels]
        self._products: Doubles = (z @ z.T).astype(np.float64) + 1
        gram = self._products + np.diag(self._ridges)
        self._of_all = inv(gram)
        # For each class: its examples, the inverse of its own block, and the correction that takes
        # it out of the inverse for all classes.
        self._classes = [
            (rows, inv(gram[np.ix_(rows, rows)]), inv(self._of_all[np.ix_(rows, rows)]))
            for rows in map(np.flatnonzero, self._is_of.T)
        ]

    @property
    def nbytes(self) -> int:
        return self._z.nbytes + 3 * self._of_all.nbytes

    def evidence(self, z: Singles) -> Doubles:
        """zᵀ ¬Cⱼ z, zᵀ ¬(∨ᵢ≠ⱼ Cᵢ) z and the contrast: (3, examples, classes)."""
        z -= self._centre
        z *= self._scale
        products, squares = (z @ self._z.T).astype(np.float64) + 1, np.einsum("ij,ij->i", z, z) + 1
        shares = products @ self._of_all
        outside_all = squares - np.sum(shares * products, axis=1)
        own = [squares - _forms(products[:, rows], block) for rows, block, _ in self._classes]
        others = [outside_all + _forms(shares[:, rows], undo) for rows, _, undo in self._classes]
        return np.array([np.transpose(own), np.transpose(others), shares @ self._is_of])

    def left_out(self) -> Doubles:
        """The `evidence` for the examples themselves, each taken out of the inverses."""
        products, diagonal = self._products, self._of_all.diagonal()
        own, others = np.empty((2, *self._is_of.shape))
        for j, (rows, block, undo) in enumerate(self._classes):
            own[:, j] = products.diagonal() - _forms(products[:, rows], block)
            own[rows, j] = 1 / block.diagonal() - self._ridges[rows]
            without = diagonal - _forms(self._of_all[:, rows], undo)
            without[rows] = 1 / undo.diagonal()
            others[:, j] = 1 / without - self._ridges
        contrast = self._is_of - self._of_all @ self._is_of / diagonal[:, None]
        return np.array([own, others, contrast])


def _gathered(views: list[Doubles]) -> tuple[Doubles, Doubles]:
    """The evidence (kinds, examples, classes) of all views, and the misfits (examples, classes)."""
    own, others, contrast = np.swapaxes(views, 0, 1)
    own, others = np.log(own.clip(_TINY)), np.log(others.clip(_TINY))
    evidence = np.concatenate([others - own, contrast])
    return evidence - evidence.mean(axis=2, keepdims=True), np.tensordot(_USUAL_WEIGHTS, own, 1)


def _weights(evidence: Doubles, labels: Indices) -> Doubles:
    """The weights, none below 0, under which the examples' own classes are likeliest."""
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    own, usual = np.eye(evidence.shape[2])[labels], np.tile(_USUAL_WEIGHTS, 2)

    def loss_and_slope(weights: Doubles) -> tuple[float, Doubles]:
        logs, unusual = log_softmax(np.tensordot(weights, evidence, 1), 1), weights - usual
        slope = np.tensordot(evidence, np.exp(logs) - own) + 2 * unusual
        return unusual @ unusual - np.sum(logs * own), slope

    return minimize(loss_and_slope, usual, jac=True, bounds=[(0, None)] * len(usual)).x


def _forms(rows: Floats, matrix: Floats) -> Doubles:
    """xᵀ matrix x for each row x."""
    return np.sum(rows @ matrix * rows, axis=1)
