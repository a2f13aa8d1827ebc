"""Joints, their channels and their kinematics."""
