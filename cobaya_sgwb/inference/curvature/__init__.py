"""The curvature spectrum P_ζ(k), reconstructed from the waves that it induces."""
