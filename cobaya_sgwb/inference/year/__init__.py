"""What changes through the year: the Galaxy, which turns with LISA, and the noise."""
