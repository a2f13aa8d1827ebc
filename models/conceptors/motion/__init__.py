"""Skeletal motion: joints, rotations, root travel and cycles."""

from conceptors.motion._skeleton import Skeleton

__all__ = ["Skeleton"]
