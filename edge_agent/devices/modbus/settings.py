"""Where a Modbus device is."""

from typing import Literal, Self

from pydantic import Field, model_validator

from grid_model.settings import Settings


class ModbusSettings(Settings):
    """``host`` for TCP, or ``serial_port`` for RTU."""

    host: str | None = Field(default=None, min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    rtu_over_tcp: bool = False
    """For a serial gateway that passes frames on unchanged."""
    serial_port: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=9600, gt=0)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit: int = Field(default=1, ge=0, le=255)
    timeout_seconds: float = Field(default=3.0, gt=0, le=30)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.host is None) == (self.serial_port is None):
            raise ValueError("set either host (Modbus TCP) or serial_port (Modbus RTU)")
        return self

    @property
    def place(self) -> str:
        return self.serial_port or f"{self.host}:{self.port}"
