"""The papers' experiments, run again. See docs/validation.md."""
