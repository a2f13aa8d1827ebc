"""Playback: a request → destinations → players, stepped by the kernel → stages → frames."""
