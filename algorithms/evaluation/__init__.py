"""Hiding known values, scoring their fills, and calibrating intervals on the errors."""
