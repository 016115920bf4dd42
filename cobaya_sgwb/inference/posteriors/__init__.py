"""Posteriors: samples of parameters, and bands of spectra."""
