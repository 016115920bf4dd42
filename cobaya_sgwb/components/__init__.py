"""Cobaya components: thin adapters over `cobaya_sgwb.inference`."""
