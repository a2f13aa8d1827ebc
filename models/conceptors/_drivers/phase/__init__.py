"""The phase driver: the network runs an oscillator, and the pattern is read out. See `method`."""

import cmath
import math
from collections.abc import Sequence

from conceptors._arrays import Singles
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._core.stepping import skip
from conceptors._drivers.phase import method
from conceptors._drivers.phase.recipes import PhaseRecipes
from conceptors._memory.report import Nature, PatternReport

# Ratios of periods that one shared phase warps too much. Cycles have no tempo of their own to lose.
_MOST_WARP_OF_CYCLES, _MOST_WARP_OF_CLIPS = 3, 1.25


class PhaseDriver:
    name: DriverName = "phase"
    has_clock = True
    # A clock cannot lose its way as a self-driven network can, so it is watched for less long.
    watched_steps = 4000

    load = staticmethod(method.load)
    morph = staticmethod(method.morph)

    def recipes(self, kind: Kind, tolerance: float, given: Settings) -> PhaseRecipes:
        return PhaseRecipes(kind, tolerance, given)

    def remedy(self, nature: Nature, given: Settings) -> str:
        if given.neurons:
            return "Try more `neurons`, or leave the setting out."
        return "Try smoothing it, a shorter range of frames, or a larger tolerance."

    def mixes_cycles(self, kind: Kind) -> bool:
        return True

    def mixing_warnings(self, kind: Kind, mix: Sequence[tuple[PatternReport, float]]) -> list[str]:
        cycles = all(report.nature == "cycle" for report, _ in mix)
        periods, warnings = [report.period or 0 for report, _ in mix], []
        if max(periods) > (_MOST_WARP_OF_CYCLES if cycles else _MOST_WARP_OF_CLIPS) * min(periods):
            warnings.append(
                f"Turns of {min(periods):.4g} and {max(periods):.4g} frames share one phase here, "
                'which warps their time. Method "blend" keeps each at its own tempo.'
            )
        step = cmath.phase(method.rotation((weight, report.period) for report, weight in mix))
        if not 0 < step <= math.pi:
            warnings.append(
                "These weights take the frequency through zero: the pattern runs backwards."
            )
        return warnings

    def rewind(self, network: Network, morph: Morph, state: Singles, frames: float) -> None:
        """One step at a negative speed leaps there; recurrent weights then need to settle."""
        settling = method.WASHOUT if network.is_coupled(morph.blocks) else 0
        leap = float(-frames - settling)
        skip(network, morph._replace(speed=Ramp(leap, leap)), state, 1)
        skip(network, morph, state, settling)
