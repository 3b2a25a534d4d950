"""A wiring that was given by hand, as the HAL reads it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BUS_SIGNALS = {
    "i2c": "i2c_scl and i2c_sda",
    "spi": "spi_sck, spi_mosi and spi_miso",
    "uart": "uart_tx and uart_rx",
    "rs485": "rs485_tx and rs485_rx",
}


class Lookup:
    """Reads like a dict, but says what to add when a name is missing."""

    def __init__(self, values: "dict[str, Any]", missing: str) -> None:
        self._values = values
        self._missing = missing

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> "Any":
        if name in self._values:
            return self._values[name]
        if name in _BUS_SIGNALS:
            raise ValueError(
                "wiring: give pins for %s; on an STM32, also the bus's number as %r"
                % (_BUS_SIGNALS[name], name)
            )
        raise ValueError(self._missing % name)
