"""Adaptive importance sampling of any batched target: the posterior and its evidence."""
