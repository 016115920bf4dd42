"""The spline: its roughness, its sampling and its result."""
