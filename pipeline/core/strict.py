"""The base of every group of settings."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Group(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def of(self, group: type["Group"]) -> dict[str, Any]:
        """The values of one of the groups that this one is made of."""
        return self.model_dump(mode="json", include=set(group.model_fields))
