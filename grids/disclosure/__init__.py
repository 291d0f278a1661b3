"""The one place that decides what may be shown in public about plots."""
