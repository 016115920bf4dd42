"""The output folder: writing it, reading it back, and its figures."""
