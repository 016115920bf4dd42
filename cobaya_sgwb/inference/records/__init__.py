"""The Record that each kind of result builds, and its report."""
