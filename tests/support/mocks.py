"""Settings that make mocks cheaper."""

SHORT_SEGMENTS = {"segment_days": 2.3, "n_segments": 475}
"""The same mission, with a fifth of the frequencies to draw."""
