"""Spectra that follow from the physics of a source."""
