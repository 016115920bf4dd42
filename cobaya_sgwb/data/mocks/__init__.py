"""Mock data, and the ways in which their truth may differ from the model."""
