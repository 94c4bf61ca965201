"""The settings that each subject can override. Importing this module does not load NumPy."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Detector = Literal["learned", "duverney"]
Sensitivity = Literal["sensitive", "default", "specific"]


class Thresholds(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    detector: Detector = "learned"
    sensitivity: Sensitivity = "default"
    # Guidelines count AF from 30 s.
    af_min_duration_s: float = Field(default=30, ge=30, le=86_400)
    # An AF alert stays open through this much regular rhythm, so that close episodes share it.
    af_join_s: float = Field(default=180, ge=0, le=86_400)
    early_warning: bool = True
    # Above brisk walking and below fast tachycardias; athletes will want it higher.
    high_rate_bpm: float = Field(default=150, ge=60, le=300)
    # Healthy sleepers reach the forties.
    low_rate_bpm: float = Field(default=40, ge=20, le=100)
    # How long a rate must hold before it is called sustained.
    rate_duration_s: float = Field(default=300, ge=10, le=86_400)
    # Long enough for a Bluetooth link to drop and come back.
    no_signal_s: float = Field(default=60, ge=1, le=86_400)
    # Unreadable beats watch nobody either; this rides out a spell of movement.
    unreadable_s: float = Field(default=600, ge=10, le=86_400)
    low_battery_percent: float = Field(default=15, ge=0, le=100)

    @model_validator(mode="after")
    def _rates_are_in_order(self) -> Self:
        if self.low_rate_bpm >= self.high_rate_bpm:
            raise ValueError(
                "low_rate_bpm must be below high_rate_bpm, "
                f"and {self.low_rate_bpm:g} is not below {self.high_rate_bpm:g}"
            )
        return self
