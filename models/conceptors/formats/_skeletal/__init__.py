"""Formats that hold a skeleton and the motion of its joints."""
