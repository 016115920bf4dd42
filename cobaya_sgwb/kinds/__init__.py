"""One Record for each kind of result: its report, its attributes, its figures and its files.

They import `plots` only when they draw, so that a report does not wait for matplotlib.
"""
