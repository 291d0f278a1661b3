"""What a step stores of its options and choices, so that later steps and the report can read it."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, Self, TypeAlias

Json: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is a row of `provenance`. One that has a default is stored only if it differs."""

    step: ClassVar[str]

    def stored(self) -> dict[str, Any]:
        """The rows to store."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {
            f.name: value for f, value in values if f.default is MISSING or value is not f.default
        }

    @classmethod
    def from_stored(cls, stored: Json) -> Self:
        """The settings among a step's stored rows. What an earlier release lacked is `None`."""
        needed = (f for f in fields(cls) if f.name in stored or f.default is MISSING)
        return cls(**{field.name: stored.get(field.name) for field in needed})
