"""The papers' own test on a user's recording: add known interference, clean, and compare.

``processing.trial.run`` does the work. The other modules are light, as the site imports them.
"""
