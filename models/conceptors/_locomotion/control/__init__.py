"""What moves a figure while it plays: the gait mix, motion matching, paths and the foot lock."""
