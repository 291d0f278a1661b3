"""What `accuracy` stores."""

from dataclasses import dataclass

from ..core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class AccuracySettings(Settings):
    """The columns that were compared. `target_se` is the overall accuracy's, if one was set."""

    step = "accuracy"

    reference: str | None
    mapped: str | None
    confidence: float
    target_se: float | None
