"""From a run to bytes on a socket."""
