"""Skeletal motion: joints, rotations, root travel and cycles."""

from conceptors.motion._rig.skeleton import Skeleton

__all__ = ["Skeleton"]
