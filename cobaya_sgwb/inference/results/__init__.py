"""The bases of the results of fits to LISA data."""
