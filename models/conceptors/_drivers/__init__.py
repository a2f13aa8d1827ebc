"""The two ways to drive a network, behind one interface."""
