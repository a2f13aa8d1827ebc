"""Typed channels: the quaternions, wrapping angles and travelling positions of a table."""
