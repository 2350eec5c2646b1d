"""Detection of 50 or 60 Hz, and tracking of its frequency and phase."""
