"""The self driver: the pattern drives the network, which learns to replace it. See `method`."""

import math
from collections.abc import Sequence

from conceptors._arrays import Singles
from conceptors._core.kernel import Morph
from conceptors._core.network import Network
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._core.stepping import skip
from conceptors._drivers.self import method, training
from conceptors._drivers.self.recipes import SelfRecipes
from conceptors._memory.report import Nature, PatternReport


class SelfDriver:
    name: DriverName = "self"
    has_clock = False
    watched_steps = 20_000

    load = staticmethod(training.load)
    morph = staticmethod(method.morph)

    def recipes(self, kind: Kind, tolerance: float, given: Settings) -> SelfRecipes:
        return SelfRecipes(kind, given)

    def remedy(self, nature: Nature, given: Settings) -> str:
        if given.preset:
            return "The thesis's settings depend on the seed: try another, or leave the preset out."
        if nature != "stationary":
            return 'Try driver "phase", which holds clips and cycles far better.'
        if given.neurons:
            return "Try more `neurons`, or leave the setting out."
        return 'Try a longer recording or another seed, or driver "phase" to loop the recording.'

    def mixes_cycles(self, kind: Kind) -> bool:
        return kind == "matrix"

    def mixing_warnings(self, kind: Kind, mix: Sequence[tuple[PatternReport, float]]) -> list[str]:
        if self.mixes_cycles(kind) and all(report.nature == "cycle" for report, _ in mix):
            return []
        return [
            "Between its conceptors a self-driven network does what it was never taught, which "
            'may resemble neither pattern. Method "blend" averages their runs.'
        ]

    def rewind(self, network: Network, morph: Morph, state: Singles, frames: float) -> None:
        """A loop is run round to that frame. Anything else stays where it is."""
        if step := abs(morph.radians.end):
            skip(network, morph, state, round(-frames % (2 * math.pi / step)))
