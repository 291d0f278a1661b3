"""Counting the PSUs of each unit, zone and stratum, one window of the map at a time."""
