"""The network and its conceptors. Nothing here knows what the channels mean."""
