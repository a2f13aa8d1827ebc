"""The self driver."""
