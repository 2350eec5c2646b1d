"""The papers' own test on a user's recording: add known interference, clean, and compare.

``processing.trial.run`` does the work. The settings are apart from it, as the site imports them.
"""
