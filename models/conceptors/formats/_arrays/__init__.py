"""Formats that hold named arrays of numbers."""
