"""LISA: geometry, TDI response and noise."""
