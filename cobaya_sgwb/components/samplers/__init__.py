"""Cobaya Samplers that give weighted samples and an evidence."""
