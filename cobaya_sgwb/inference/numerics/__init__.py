"""Maximizing, sampling and summarizing, with no physics."""
