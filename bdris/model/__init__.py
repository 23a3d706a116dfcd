"""Channels, their gain, and the set of feasible surfaces."""
