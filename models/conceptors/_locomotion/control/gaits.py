"""What a model's gaits can reach, and the mix of them that has a speed, turn and direction."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from conceptors._errors import PlaybackError
from conceptors._memory.memory import Memory, remembered
from conceptors._memory.role import PLAIN, Gait, Role, Span

# Gaits that go within this many degrees of each other go one way. Models of format 2 could not
# steer by direction, and keep the wider angle that they were released with.
_SAME_WAY, _SAME_WAY_IN_FORMAT_2 = 30, 50
# Two ways are mixed to go between them if they lie at most so many radians apart. Less than this
# share of the second is not worth its other steps.
_WIDEST_GAP, _FAINT_WAY = math.radians(125), 0.1
# In a mix of gaits whose feet land more than this share of a stride apart, as those of a trot and
# a gallop do, some foot would never come down.
_SAME_FOOTFALL = 0.2
# Takes yield many gaits that are nearly the same. One is kept of those within this ratio of speeds,
# and within this many degrees of direction and of turn a second.
_LIKE_SPEED, _LIKE_ANGLE = 1.08, 15
# The tempos that still look natural. Below the slowest, steps get shorter as standing is mixed in;
# a model that cannot stand slows down to the third instead.
_SLOWEST, _FASTEST, _SLOWEST_WITHOUT_STANDING = 0.75, 1.3, 0.5
# A gait can be bent by this many degrees a second before the legs look twisted.
MOST_BEND = 45.0
# Its steps can be turned against the body by this many radians before the feet seem to slip.
MOST_VEER = 0.2
# The reach of the gaits is kept for directions that lie this many radians apart.
_SECTOR = math.radians(5)
# What is equally unwelcome in a mix: this share of its speed left to the tempo, this many degrees a
# second left to bending, gaits that turn by this many more or less than is wanted, and gaits whose
# speed is off by this share.
_TEMPO_COST, _BEND_COST, _OTHER_TURN, _OTHER_SPEED = 0.15, 15.0, 30.0, 1.2
# Makes the weights sum to 1 in a least-squares fit.
_BINDING = 100.0
_NO_COST = np.array([0, 0, 0, _BINDING])
# A gait with less weight is not worth stepping.
_FAINT = 0.02
# A model keeps the gaits of so many different `among`.
_CHOICES_KEPT = 32


class Steering(BaseModel):
    """What `move` and `path` can ask of a model."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    gaits: dict[str, Gait]
    speed: tuple[float, float]
    """The least and the most, in the skeleton's length units a second."""
    turn: tuple[float, float]
    """The most to the right, which is negative, and to the left, in degrees a second. Only the
    speeds near those of the turning gaits reach all of it."""
    stands: str | None
    """The pattern whose pose it stands in at speed 0."""
    leg_length: float
    """Thigh and shin, in the skeleton's length units."""


class Course(NamedTuple):
    """How to move at `speed` and `turn`, which are the nearest to those that were asked for."""

    speed: float
    turn: float
    weights: dict[str, float]  # of the gaits, summing to 1
    share: float  # of the gaits beside standing
    tempo: float
    bend: float  # degrees a second that the gaits do not turn by themselves
    direction: float  # radians from where the body faces to where it goes
    cadence: float  # strides a second, at that tempo


class _Stride(NamedTuple):
    """One stride of a gait, in the terms in which gaits are mixed."""

    cadence: float  # strides a second
    travel: complex  # where the real axis is ahead
    degrees: float  # that it turns

    @classmethod
    def of(cls, gait: Gait) -> _Stride:
        seconds = gait.stride_seconds
        travel = cmath.rect(gait.speed * seconds, math.radians(gait.direction))
        return cls(1 / seconds, travel, gait.turn * seconds)


class _Way:
    """The gaits that go one way. Those that can be mixed with each other form a family."""

    def __init__(self, gaits: dict[str, Gait], roles: dict[str, Role]) -> None:
        def mixes(first: str, second: str) -> bool:
            return roles[first].style == roles[second].style and in_time(
                gaits[first], gaits[second]
            )

        self.gaits = gaits
        self.direction = cmath.phase(sum(_Stride.of(gait).travel for gait in gaits.values()))
        speeds, turns = zip(*((gait.speed, gait.turn) for gait in gaits.values()), strict=True)
        self.slowest, self.fastest = min(speeds), max(speeds)
        self.rightmost, self.leftmost = min(turns), max(turns)
        self._families = _grouped(gaits, lambda group, name: all(mixes(name, n) for n in group))
        # Unless no gait goes straight, a mirrored turn is not spent on undoing another turn.
        self._images = {name for name in gaits if roles[name].mirrored and gaits[name].turn}
        self._images = self._images if any(not gait.turn for gait in gaits.values()) else set()

    def weights(self, speed: float, turn: float) -> dict[str, float]:
        """A few gaits near the request, whose mix leaves little to the tempo and to bending."""
        speed = min(max(speed, self.slowest), self.fastest)
        turn = min(max(turn, self.rightmost), self.leftmost)
        unfit = {name for name in self._images if self.gaits[name].turn * turn <= 0}
        families = ([name for name in names if name not in unfit] for names in self._families)
        _, fit, names = min((*self._fit(names, speed, turn), names) for names in families if names)
        faint = _FAINT * sum(fit)
        kept = {name: weight for name, weight in zip(names, fit, strict=True) if weight >= faint}
        total = sum(kept.values())
        return {name: weight / total for name, weight in kept.items()}

    def _fit(self, names: list[str], speed: float, turn: float) -> tuple[float, list[float]]:
        """The cost of a family's best mix, and its weights."""
        from scipy.optimize import nnls

        costs: list[float] = []
        for name in names:
            faster, sharper = self.gaits[name].speed / speed - 1, self.gaits[name].turn - turn
            unlike = abs(sharper) / _OTHER_TURN + (faster / _OTHER_SPEED) ** 2
            costs += faster / _TEMPO_COST, sharper / _BEND_COST, unlike, _BINDING
        fit, cost = nnls(np.array(costs).reshape(-1, 4).T, _NO_COST)
        return cost, fit.tolist()


class Gaits:
    """What a figure may be steered by: the patterns in `among`, or else all of the plain style.

    `spans` are the recorded frames that motion matching may play, by pattern.
    """

    def __init__(self, memory: Memory, among: Sequence[str] | None = None) -> None:
        for name in among or ():
            memory.check_names(name)
        every = {name: stored.role for name, stored in memory.patterns.items()}
        roles, self.spans = _chosen(every, among)
        self._listed = {
            name: role.gait for name, role in every.items() if role.stride and role.gait
        }
        self.moving = moving = _moving(roles)
        if not moving or (ground := memory.codec.ground) is None:
            raise PlaybackError(f"There is no gait to steer by: {_why_not(memory, among)}.")
        self.ground = ground
        self.strides = {name: roles[name].stride or name for name in moving}
        self._strides = {name: _Stride.of(gait) for name, gait in moving.items()}
        self.has_spans = any(role.spans for role in every.values())
        ways = _by_direction(moving, _SAME_WAY if self.has_spans else _SAME_WAY_IN_FORMAT_2)
        self._ways = [_Way(gaits, roles) for gaits in ways]
        self._ahead = self._ways[0]
        # The gaits of `among` that a speed and a turn alone cannot ask for.
        self.aside = [n for n in among or () if n in moving and n not in self._ahead.gaits]
        self.stands = _standing(memory, roles, {roles[name].style for name in moving})
        least = 0.0 if self.stands else _SLOWEST_WITHOUT_STANDING * self._ahead.slowest
        self.speed_range = least, _FASTEST * self._ahead.fastest
        self.turn_range = self._ahead.rightmost, self._ahead.leftmost
        self._reaches: dict[int, tuple[float, float]] = {}

    def describe(self) -> Steering:
        return Steering(
            gaits=self._listed,
            speed=self.speed_range,
            turn=(self.turn_range[0] - MOST_BEND, self.turn_range[1] + MOST_BEND),
            stands=self.stands,
            leg_length=self.ground.leg_length,
        )

    def course(self, speed: float, turn: float, direction: float | None = None) -> Course:
        """The mix for a request. It goes ahead, or in a direction within `reach`, in radians."""
        speed = max(speed, self.speed_range[0])
        if direction is None:
            speed = min(speed, self.speed_range[1])
            weights = self._ahead.weights(speed, turn)
        else:
            weights = self._between_ways(speed, turn, direction)
        cadence, travel, degrees = self._mean(weights)
        factor = speed / (abs(travel) * cadence)
        tempo = max(factor, _SLOWEST) if self.stands else factor
        own = factor * cadence * degrees
        bend = min(max(turn - own, -MOST_BEND), MOST_BEND)
        reached = turn if bend == turn - own else own + bend
        direction = cmath.phase(travel)
        return Course(
            speed, reached, weights, factor / tempo, tempo, bend, direction, tempo * cadence
        )

    def reach(self, direction: float) -> tuple[float, float]:
        """The nearest direction that the figure can go in, and its greatest speed there."""
        if (sector := round(direction / _SECTOR)) not in self._reaches:
            cadence, travel, _ = self._mean(self._between_ways(math.inf, 0, sector * _SECTOR))
            self._reaches[sector] = cmath.phase(travel), _FASTEST * abs(travel) * cadence
        nearest, speed = self._reaches[sector]
        is_near = abs(math.remainder(direction - nearest, math.tau)) <= 2 * MOST_VEER
        return direction if is_near else nearest, speed

    def _mean(self, weights: dict[str, float]) -> _Stride:
        """A mix has the mean stride and the mean cadence of its gaits."""
        cadence, travel, degrees = 0.0, 0j, 0.0
        for name, weight in weights.items():
            stride = self._strides[name]
            cadence += weight * stride.cadence
            travel += weight * stride.travel
            degrees += weight * stride.degrees
        return _Stride(cadence, travel, degrees)

    def _between_ways(self, speed: float, turn: float, direction: float) -> dict[str, float]:
        """A mix of the ways on either side of a direction, or the nearer one if they lie apart."""
        left = min(self._ways, key=lambda way: (way.direction - direction) % math.tau)
        right = min(self._ways, key=lambda way: (direction - way.direction) % math.tau)
        to_left = (left.direction - direction) % math.tau
        to_right = (direction - right.direction) % math.tau
        gap = to_left + to_right
        if gap > _WIDEST_GAP or min(to_left, to_right) <= _FAINT_WAY * gap:
            return (left if to_left < to_right else right).weights(speed, turn)
        # The two partly cancel, so each must be faster. But a run does not mix with a shuffle.
        speed *= math.cos((to_left - to_right) / 2) / math.cos(gap / 2)
        speed = min(speed, _FASTEST * min(left.fastest, right.fastest))
        mixes = left.weights(speed, turn), right.weights(speed, turn)
        # The share of each is such that their travel across the direction cancels.
        across = [abs((self._mean(m).travel / cmath.rect(1, direction)).imag) + 1e-9 for m in mixes]
        shares = across[1] / sum(across), across[0] / sum(across)
        return {n: s * w for s, mix in zip(shares, mixes, strict=True) for n, w in mix.items()}


@remembered(_CHOICES_KEPT)
def gaits_of(memory: Memory, among: tuple[str, ...] = ()) -> Gaits:
    return Gaits(memory, among)


def in_time(first: Gait, second: Gait) -> bool:
    """Whether two gaits put their feet down in the same order, and at about the same times."""
    pairs = zip(first.footfalls, second.footfalls, strict=False)
    return all(abs(math.remainder(a - b, 1)) <= _SAME_FOOTFALL for a, b in pairs)


def likeness(gait: Gait) -> tuple[int, ...]:
    """A key that gaits share if they are nearly the same."""
    angles = (round(angle / _LIKE_ANGLE) for angle in (gait.turn, gait.direction))
    return round(math.log(gait.speed or 1, _LIKE_SPEED)), *angles


def is_one_sided(gait: Gait) -> bool:
    """Whether a gait turns or goes to one side, so that its mirror image is another gait."""
    return abs(gait.turn) > _LIKE_ANGLE or _SAME_WAY < abs(gait.direction) < 180 - _SAME_WAY


def _chosen(
    roles: dict[str, Role], among: Sequence[str] | None
) -> tuple[dict[str, Role], dict[str, list[Span]]]:
    """The patterns and the spans that `among` stands for, mirror images included.

    A take stands for its parts and spans in the style that it shows most.
    """
    if among:
        styles = {name: _main_style(roles, name) for name in among}
    else:
        # The few upright steps of a crouching take do not make a model of it alone a plain one.
        recordings = dict.fromkeys(role.take or name for name, role in roles.items() if role.stride)
        counts = Counter(_main_style(roles, name) for name in recordings)
        usual = PLAIN if PLAIN in counts or not counts else counts.most_common(1)[0][0]
        styles = dict.fromkeys(roles, usual)
    chosen, spans = {}, {}
    for name in dict.fromkeys([*styles, *roles]):
        role = roles[name]
        source = role.cut_from if role.mirrored and role.cut_from else name
        style = styles.get(source) or styles.get(roles[source].take or "")
        if role.style == style or (among and source in among):
            chosen[name] = role
        if own := [span for span in role.spans if span.style == style]:
            spans[name] = own
    return chosen, spans


def _main_style(roles: dict[str, Role], name: str) -> str:
    """A clip's style, or the one that a take shows longest, among those that it has gaits of."""
    role, frames = roles[name], Counter[str]()
    if role.kind == "take":
        with_gaits = {part.style for part in roles.values() if part.take == name and part.gait}
        for span in role.spans:
            if span.style in with_gaits or not with_gaits:
                frames[span.style] += span.stop - span.start
    return frames.most_common(1)[0][0] if frames else role.style


def _moving(roles: dict[str, Role]) -> dict[str, Gait]:
    """The gaits that travel. The mirror image of a gait is a stride with no recording."""
    kept: dict[object, tuple[str, Gait]] = {}
    for name, role in roles.items():
        is_gait = role.stride or (role.mirrored and role.kind == "stride")
        if is_gait and role.gait and role.gait.speed > 0:
            key = (role.style, likeness(role.gait)) if role.take or role.mirrored else name
            kept.setdefault(key, (name, role.gait))
    return dict(kept.values())


def _by_direction(gaits: dict[str, Gait], spread: float) -> list[dict[str, Gait]]:
    """The gaits of each way. The first way is most nearly ahead."""

    def goes_along(group: list[str], name: str) -> bool:
        return abs(math.remainder(gaits[name].direction - gaits[group[0]].direction, 360)) < spread

    groups = _grouped(sorted(gaits, key=lambda name: abs(gaits[name].direction)), goes_along)
    return [{name: gait for name, gait in gaits.items() if name in group} for group in groups]


def _grouped(names: Iterable[str], fits: Callable[[list[str], str], bool]) -> list[list[str]]:
    """Each name joins the first group that it fits, or begins a new one."""
    groups: list[list[str]] = []
    for name in names:
        if (group := next((group for group in groups if fits(group, name)), None)) is None:
            groups.append(group := [])
        group.append(name)
    return groups


def _standing(memory: Memory, chosen: dict[str, Role], styles: set[str]) -> str | None:
    """The pattern to stand in. If none of the chosen ones stands, any other may."""

    def rank(name: str) -> tuple[int, ...]:
        role, frames = memory.patterns[name].role, memory.patterns[name].report.frames
        # An idle is best, then the pose that a clip begins in, then one that it ends in.
        form = role.kind != "idle", role.kind is None, role.stands_at != 0
        is_other = name not in chosen or role.kind == "take"
        return (
            role.style not in styles,
            is_other,
            role.style != PLAIN,
            *form,
            -frames * bool(role.take),
        )

    names = (name for name in (*chosen, *memory.names) if name in memory.names)
    standing = [name for name in names if memory.patterns[name].role.stands_at is not None]
    return min(standing, key=rank, default=None)


def _why_not(memory: Memory, among: Sequence[str] | None) -> str:
    if memory.codec.ground is None:
        return (
            "that takes a skeleton with legs and a root that can move and turn, in a model that "
            "this release has trained"
        )
    if among:
        return "none of the patterns in `among` is one"
    return "none of the model's clips takes a whole stride at a steady pace"
