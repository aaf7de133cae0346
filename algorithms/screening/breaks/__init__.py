"""Lasting changes in a station's level, scale or clock, found against its neighbours."""
