"""Skeletal motion: joints, rotations, root travel, cycles and characters."""

from conceptors.motion._retarget.character import Character
from conceptors.motion._rig.skeleton import Skeleton

__all__ = ["Character", "Skeleton"]
