"""A map's accuracy, and its classes' areas corrected for its errors (Olofsson et al. 2014)."""

from .error_matrix import assess, plots_for_target
from .settings import AccuracySettings

__all__ = ["AccuracySettings", "assess", "plots_for_target"]
