"""Files to patterns and frames to files."""

from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._read import read
from conceptors.formats._skeletal.characters import animations, read_character
from conceptors.formats._skeletal.glb_writer import write_character
from conceptors.formats._urdf import read_limits
from conceptors.formats._write import OUTPUT_FORMATS, write

__all__ = [
    "OUTPUT_FORMATS",
    "ReadLimits",
    "ReadOptions",
    "animations",
    "read",
    "read_character",
    "read_limits",
    "write",
    "write_character",
]
