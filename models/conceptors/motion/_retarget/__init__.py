"""Retargeting: the motion of one skeleton, put on another."""
