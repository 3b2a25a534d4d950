"""The simulator's HAL: the same door as a board's, with the plant behind it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from evencell.integers import TICKS_MASK

from ..plant.custom import SensorInputs
from ..plant.plant import Plant
from ..plant.rs485 import Rs485Line
from ..plant.wires import Drive
from .tick_time import TickTime, whole_ms

if TYPE_CHECKING:
    from evencell.hal import Buffer

# The HAL's methods that hand out a signal or a bus.
CLAIMS = ("output", "input", "adc", "pwm", "gates", "i2c", "spi", "uart", "rs485", "can", "meter")
I2C_HZ = 100_000
_OPEN_THERMISTOR_DC = -2730


class PowerCut(BaseException):
    """The microcontroller lost its supply in the middle of a call."""


class _Signal:
    def __init__(self, hal: "SimHal", name: str = "") -> None:
        self._wires, self._time, self._name = hal._plant.wires, hal.time, name


class _Output(_Signal):
    def set(self, level: int) -> None:
        self._time.call()
        self._wires.set(self._name, 1 if level else 0)


class _Input(_Signal):
    def get(self) -> int:
        self._time.call()
        return self._wires.asserted(self._name)


class _Adc(_Signal):
    def read(self) -> int:
        self._time.call()
        return self._wires.counts(self._name)


class _Pwm(_Signal):
    def set(self, hz: int, duty_permille: int) -> None:
        self._time.call()
        self._wires.set_duty(self._name, min(1000, max(0, duty_permille)) / 1000)


class _Gates(_Signal):
    def __init__(self, hal: "SimHal", dead_ns: int, single: bool) -> None:
        super().__init__(hal)
        self._dead_ns, self._single = dead_ns, single
        self.drive: Drive | None = None

    def apply(self, drive: Drive | None) -> None:
        self.drive = drive
        self._wires.set_drive(drive)

    def complementary(self, hz: int, duty_permille: int) -> None:
        self._time.call()
        self.apply(Drive(hz, duty_permille / 1000, self._dead_ns, False, self._single))

    def push_pull(self, hz: int, pulse_ns: int) -> None:
        self._time.call()
        self.apply(Drive(hz, pulse_ns * 1e-9 * hz, self._dead_ns, True, self._single))

    def stop(self) -> None:
        self._time.call()
        self.apply(None)


class _I2c(_Signal):
    def __init__(self, hal: "SimHal", hz: int) -> None:
        super().__init__(hal)
        self._hz = hz

    def _exchange(self, address: int, data: "bytes | Buffer", count: int) -> bytes:
        # A byte takes nine clocks. The write and the read each begin with a start and the address.
        device = self._wires.i2c.get(address)
        self._time.begin_transfer(10 + 9 * len(data) if device else 10, self._hz)
        if not device:
            raise OSError(19)
        answer = device.exchange(bytes(data), count)
        if count:
            self._time.continue_transfer(10 + 9 * count, self._hz)
        return answer

    def write(self, address: int, data: "bytes | Buffer") -> None:
        self._exchange(address, data, 0)

    def write_read(self, address: int, data: "bytes | Buffer", into: "Buffer") -> None:
        into[:] = self._exchange(address, data, len(into))


class _Spi(_Signal):
    def __init__(self, hal: "SimHal", select: str, hz: int, mode: int) -> None:
        super().__init__(hal, select)
        self._hz, self._mode = hz, mode

    def transfer(self, data: "bytes | Buffer", into: "Buffer") -> None:
        self._time.begin_transfer(8 * len(data), self._hz)
        device = self._wires.spi.get(self._name)
        # With nothing on the bus, its data line floats high.
        into[:] = (
            device.transfer(bytes(data), self._hz, self._mode) if device else b"\xff" * len(data)
        )


class _Uart(_Signal):
    def write(self, data: "bytes | Buffer", count: int) -> int:
        self._time.call()
        for listener in self._wires.uart:
            listener(bytes(data[:count]))
        return count


class _Rs485(_Signal):
    def __init__(self, hal: "SimHal", line: Rs485Line) -> None:
        super().__init__(hal)
        self._line = line

    def write(self, data: "bytes | Buffer", count: int) -> int:
        self._time.call()
        self._line.write(bytes(data[:count]))
        return count

    def read(self, into: "Buffer") -> int:
        self._time.call()
        data = self._line.read(len(into))
        into[: len(data)] = data
        return len(data)


class _Can(_Signal):
    def send(self, identifier: int, data: "bytes | Buffer") -> bool:
        self._time.call()
        return all(listener(identifier, bytes(data)) for listener in self._wires.can)


def _bus_failed(plant: Plant) -> bool:
    faults, random = plant.faults, plant.probes.random
    corrupt = any(100 * random.random() < fault.size for fault in faults.active("corrupt_bus"))
    return corrupt or bool(faults.active("dead_bus"))


class _Meter:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._step_mv = plant.sim["resolution_mv"]

    def read(self, cell_mv: list[int], temp_dc: list[int]) -> int:
        probes, step_mv = self._plant.probes, self._step_mv
        if self._plant.faults.now and _bus_failed(self._plant):
            raise OSError("no answer")
        if step_mv == 1:
            cell_mv[:] = [round(1000 * volts) for volts in probes.cell_volts()]
        else:
            cell_mv[:] = [round(round(1000 * v / step_mv) * step_mv) for v in probes.cell_volts()]
        temp_dc[:] = [round(10 * temp_c) for temp_c in self._plant.cells.temp_c[: len(temp_dc)]]
        for fault in self._plant.faults.now and self._plant.faults.active("failed_thermistor"):
            temp_dc[fault.cell - 1] = _OPEN_THERMISTOR_DC
        return round(1000 * probes.pack_a())


class _IdealSensor:
    """The true values, with the rig's noise and any injected fault of a sensor or its bus."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._inputs = plant, SensorInputs(plant.pack, plant.probes)

    def _answering(self) -> SensorInputs:
        if _bus_failed(self._plant):
            raise OSError("no answer")
        return self._inputs

    def cell_mv(self) -> list[int]:
        return [round(1000 * volts) for volts in self._answering().cell_v()]

    def pack_ma(self) -> int:
        return round(1000 * self._answering().current_a())

    def temp_dc(self) -> list[int]:
        temps_c = self._answering().temperature_c()
        return [_OPEN_THERMISTOR_DC if c is None else round(10 * c) for c in temps_c]


class SimHal:
    def __init__(self, plant: Plant, i2c_hz: int = I2C_HZ) -> None:
        self._plant, self._i2c_hz = plant, i2c_hz
        self.time = TickTime(plant)
        self._start_ms: int = plant.sim["ticks_start_ms"]
        self.outputs: dict[str, bool] = {}  # each that was claimed, and whether it is a selector
        self.pwms: set[str] = set()
        self._inputs: set[str] = set()
        self._gates: _Gates | None = None
        self._rs485: Rs485Line | None = None
        self.files: dict[str, bytes] = {}  # outlives a reset
        self.stall: Callable[[int], None] = lambda ms: None  # lets time pass inside a call

    def ticks_ms(self) -> int:
        self.time.call()
        return self.clock_ms()

    def clock_ms(self) -> int:
        """The same, for the simulator itself: it is no call of the controller's."""
        return (self._start_ms + whole_ms(self._plant.pack.time_s)) & TICKS_MASK

    def signals(self) -> list[str]:
        """The switches and inputs that a fault can name."""
        names = {*self.outputs, *self.pwms, *self._inputs}
        if self._gates:
            names |= {"gate_high", "gate_low"}
        if self._plant.pack.config["equalizer.kind"] == "bleed":  # also those inside a monitor chip
            names |= {f"bleed{i + 1}" for i in range(self._plant.pack.config["pack.cells"])}
        return sorted(names)

    def has(self, name: str) -> bool:
        return True

    def output(self, name: str, selector: bool = False) -> _Output:
        self.outputs[name] = selector
        self._plant.wires.set(name, 0)
        return _Output(self, name)

    def input(self, name: str) -> _Input:
        self._inputs.add(name)
        return _Input(self, name)

    def adc(self, name: str) -> _Adc:
        return _Adc(self, name)

    def pwm(self, name: str) -> _Pwm:
        self.pwms.add(name)
        self._plant.wires.set_duty(name, 0)
        return _Pwm(self, name)

    def gates(self, dead_ns: int, single: bool = False) -> _Gates:
        self._gates = _Gates(self, dead_ns, single)
        self._gates.apply(None)
        return self._gates

    def i2c(self) -> _I2c:
        return _I2c(self, self._i2c_hz)

    def spi(self, select: str, hz: int, mode: int) -> _Spi:
        return _Spi(self, select, hz, mode)

    def uart(self, baud: int) -> _Uart:
        return _Uart(self)

    def rs485(self, baud: int) -> _Rs485:
        self._rs485 = self._rs485 or Rs485Line(self._plant.pack)
        self._rs485.open(baud)
        return _Rs485(self, self._rs485)

    def can(self, bitrate: int) -> _Can:
        return _Can(self)

    def meter(self) -> _Meter:
        return _Meter(self._plant)

    def ideal_sensor(self) -> _IdealSensor:
        """A ready-made sensor for the custom kind. No board has this."""
        return _IdealSensor(self._plant)

    def feed(self) -> None:
        if self._gates:
            self._plant.wires.set_drive(self._gates.drive)

    def starve(self) -> None:
        """The last burst has run out, because nothing called `feed`."""
        self._plant.wires.set_drive(None)

    def off(self) -> None:
        self.time.call()
        self._off()

    def _off(self) -> None:
        wires = self._plant.wires
        if self._gates:
            self._gates.apply(None)
        for name in list(wires.duties):
            wires.set_duty(name, 0)
        for name, selector in self.outputs.items():
            if not selector:
                wires.set(name, 0)

    def reset(self) -> None:
        """The microcontroller lets go of every pin, and the board's resistors pull them low."""
        self._off()
        for name in self.outputs:
            self._plant.wires.set(name, 0)

    def supply_cut(self) -> bool:
        """Whether the board has switched its own supply off."""
        plant = self._plant
        return "shutdown.enabled" in plant.config and bool(plant.wires.conducts("power_off"))

    def load(self, name: str) -> bytes | None:
        return self.files.get(name)

    def save(self, name: str, data: bytes) -> None:
        if self.supply_cut():
            raise PowerCut
        for fault in self._plant.faults.active("slow_flash"):
            self.stall(max(0, round(fault.size)))
        for fault in self._plant.faults.active("power_cut"):
            self._plant.faults.spend(fault)
            self.files[name] = bytes(data[: int(fault.size)])
            raise PowerCut
        self.files[name] = bytes(data)
