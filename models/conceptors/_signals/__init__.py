"""What can be told of a series from its numbers alone: loops, periods, cycles, stationarity."""
