"""Between the channels of a skeleton and the channels that a network learns."""
