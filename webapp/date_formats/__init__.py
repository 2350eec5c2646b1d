"""Replaces the formats of the English locale, which leave out the time zone."""
