"""Models of h²Ω(f)."""
