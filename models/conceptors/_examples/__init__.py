"""Patterns that are made from equations, for the demo and the tests."""
