"""Playback: requests → cues → voices stepped by the kernel → frames in the user's units."""
