"""What all methods share: their settings, the prepared data, and the form of a result."""
