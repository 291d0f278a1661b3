"""What every command returns."""

from .result import Result

__all__ = ["Result"]
