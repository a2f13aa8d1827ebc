"""The library's exceptions. Each carries a stable `code` and a message that names the remedy."""

# The subcode for a file that is sound but does not move, such as a T-pose or a body's shape.
NO_MOTION = "no_motion"


class ConceptorError(Exception):
    """Base of every error that the library raises on purpose.

    A `subcode` is as stable as the `code`, and marks a case that a program may treat apart.
    """

    code = "conceptor_error"

    def __init__(self, *args: object, subcode: str | None = None) -> None:
        super().__init__(*args)
        self.subcode = subcode


class PatternError(ConceptorError, ValueError):
    """A pattern is unusable, or does not fit the others in a model."""

    code = "invalid_pattern"


class FormatError(ConceptorError, ValueError):
    """A file cannot be read or written in the format at hand."""

    code = "invalid_file"


class NewerFormatError(FormatError):
    """A file was written by a later release."""

    code = "newer_format"


class LimitError(ConceptorError, ValueError):
    """An input is larger than the caller's stated limit."""

    code = "limit_exceeded"


class SettingsError(ConceptorError, ValueError):
    """Training settings contradict each other or the patterns."""

    code = "invalid_settings"


class PlaybackError(ConceptorError, ValueError):
    """A model cannot play what was asked for."""

    code = "invalid_playback"


class UnknownPatternError(PlaybackError):
    """A name is not one of the model's patterns."""

    code = "unknown_pattern"


class CueError(PlaybackError):
    """Observed frames are unusable, or are like none of the model's patterns."""

    code = "invalid_cue"


class StateError(PlaybackError):
    """A state token is damaged or belongs to another model."""

    code = "invalid_state"


class DivergedError(ConceptorError, ArithmeticError):
    """A run left every plausible range."""

    code = "diverged"
