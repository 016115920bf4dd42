"""The Dataset and the ways to make one."""
