"""Test the methods on this recording: a kind of job, with its form and its result page."""
