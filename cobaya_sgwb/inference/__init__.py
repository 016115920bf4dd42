"""Likelihoods, fits and reconstructions. Nothing here needs Cobaya."""
