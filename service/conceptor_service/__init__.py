"""The HTTP service and the `conceptors` command. It has no public Python interface."""

VERSION = "0.3.0"
