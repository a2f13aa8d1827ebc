"""Diagonal conceptors."""
