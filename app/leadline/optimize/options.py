"""A method's name and options, as they stand in a session's spec."""

from pydantic import BaseModel, ConfigDict


class MethodSpec(BaseModel):
    """Options left out are None here, and each method fills in its own defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str = "auto"
