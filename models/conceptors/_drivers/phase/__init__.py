"""The phase driver."""
