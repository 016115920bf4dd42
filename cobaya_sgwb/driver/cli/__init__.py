"""Arguments, and what the terminal shows."""

from cobaya_sgwb.driver.cli.arguments import cli, main

__all__ = ["cli", "main"]
