"""Many mocks of one setting, and their statistics."""
