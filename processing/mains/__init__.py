"""Detection of 50 or 60 Hz, and tracking of its frequency and phase."""

GRIDS = (50, 60)  # the rated frequencies, in hertz
