"""The big-endian registers of an I2C chip that sends no checksum."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hal import I2c


class Registers:
    _gradual = 0  # the last result of `gradual`

    def __init__(self, i2c: "I2c", address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._pointer, self._two, self._three = bytearray(1), bytearray(2), bytearray(3)

    def write(self, register: int, value: int) -> None:
        out = self._three
        out[0], out[1], out[2] = register, value >> 8, value & 255
        self._i2c.write(self._address, out)

    def read(self, register: int, bits: int = 16) -> int:
        into = self._two if bits == 16 else self._three
        self._pointer[0] = register
        self._i2c.write_read(self._address, self._pointer, into)
        value = into[0] << 8 | into[1]
        return value if bits == 16 else value << 8 | into[2]

    def signed(self, register: int, bits: int = 16) -> int:
        """Read a signed value until two reads agree. A conversion may end between the first two."""
        value = self.read(register, bits)
        for _ in range(2):
            last, value = value, self.read(register, bits)
            if value == last:
                return value - (value >> bits - 1 << bits)
        raise OSError("corrupt answer")

    def gradual(self, register: int, bits: int, slack: int) -> int:
        """As `signed`, but one read is enough if it is within `slack` of the last result."""
        value = self.read(register, bits)
        if abs(value - self._gradual) > slack:
            value = self.signed(register, bits)
        self._gradual = value
        return value
