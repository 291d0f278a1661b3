"""Downed wood: line intersect, perpendicular distance and relascope sampling."""
