"""Parametric models: fit, forecast, evidence and comparison."""
