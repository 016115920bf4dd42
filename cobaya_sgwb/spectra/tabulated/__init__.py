"""Spectra from the tables that users bring."""
