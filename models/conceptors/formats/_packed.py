"""One recording inside a gzip or a zip file."""

from dataclasses import replace

from conceptors._errors import FormatError
from conceptors.formats._archive import GZIP_MAGIC, gunzip
from conceptors.formats._source import Source
from conceptors.formats._table import listed, quoted


def is_gzip(source: Source) -> bool:
    return source.data.startswith(GZIP_MAGIC)


def is_zip(source: Source) -> bool:
    return source.archive is not None


def read_gzip(source: Source) -> Source:
    _refuse_nesting(source)
    return replace(source, data=gunzip(source.data, source.name, source.limits), unpacked=True)


def read_zip(source: Source) -> Source:
    _refuse_nesting(source)
    # phyphox describes the phone in a folder "meta" beside the recording.
    members = [member for member in source.members if not member.startswith("meta/")]
    wanted = source.options.variable
    if not members:
        raise FormatError(f'"{source.name}" is a zip archive with no file in it.')
    if wanted in members:
        members = [wanted]
        source.use_variable()
    if len(members) > 1:
        problem = "holds several files" if wanted is None else f"has no file {quoted(wanted)}"
        raise FormatError(
            f'"{source.name}" {problem}. Unpack it, or set variable to one of {listed(members)}.'
        )
    return replace(source, data=source.member(members[0]), unpacked=True)


def _refuse_nesting(source: Source) -> None:
    if source.unpacked:
        raise FormatError(f'"{source.name}" is an archive within an archive. Unpack it.')
