"""Shorthand for reading small files in tests."""

import pytest

from conceptors._errors import ConceptorError
from conceptors.formats import ReadLimits, ReadOptions, read


def load(content, limits=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return read(data, name="clip", options=ReadOptions(**options), limits=limits or ReadLimits())


def refusal(content, limits=None, error=ConceptorError, **options):
    with pytest.raises(error) as raised:
        load(content, limits, **options)
    return str(raised.value)


def said(pattern):
    return " ".join(pattern.warnings)


def lines(*parts):
    """Join lines, and lists of lines, into a file."""
    flat = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    return "\n".join(flat) + "\n"
