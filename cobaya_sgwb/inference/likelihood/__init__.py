"""The points, the model of noise and foregrounds, and their posterior."""
