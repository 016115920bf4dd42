"""A Problem: a signal, and the observations that constrain it."""
