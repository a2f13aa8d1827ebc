"""Text tables, from plain CSV to the exports of capture systems.

Reading goes: section, separator, layout (where the frames begin), header, body.
"""

from conceptors.formats._delimited._reader import count_frames, read_table
from conceptors.formats._delimited._writer import write_csv

__all__ = ["count_frames", "read_table", "write_csv"]
