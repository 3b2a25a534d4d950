"""Other hardware around the pack: contactors, heater, fan, and the CAN and serial receivers."""

from typing import TYPE_CHECKING

from ...errors import InputError
from ..pack import Pack
from ..probes import Probes
from . import inverter
from .can import CanBus, Mailboxes
from .contactors import Chassis, Contactors
from .inverter import Inverter
from .mcp2515 import Mcp2515
from .other_pack import OtherPack
from .serial import SerialSink
from .thermal import Thermal

if TYPE_CHECKING:
    from evencell.settings.check import Row

# fmt: off
# Further keys of [sim].
ROWS: "tuple[Row, ...]" = inverter.ROWS + (
    ("enables_wired", True, False, None, False, "The two enables switch the current; false leaves that to contactors or sensor.fets"),
    ("link_uf", 4700.0, 1.0, 10_000_000, False, "Capacitance behind the contactors"),
    ("link_kohm", 10.0, 0.001, 100_000, False, "A resistive load on it, which is there during precharge too"),
    ("precharge_ohm", 100.0, 0.1, 100_000, False, "The precharge resistor"),
    ("isolation_kohm", 2000.0, 0.001, 1_000_000, False, "From the middle of the pack to the chassis"),
    ("chassis_nf", 100.0, 0.1, 1_000_000, False, "Capacitance between the pack and the chassis"),
    ("heater_w", None, 0.0, 100_000, False, "The whole heater; by default it can hold the cells 40 C above ambient"),
    ("fan_factor", 4.0, 1.0, 100, False, "How many times faster the cells cool under the fan"),
)
# fmt: on


def attach(pack: Pack, probes: Probes) -> None:
    """Wire up what the rig's parts drive. Whatever has a state joins `pack.timed_parts`."""
    config, sim, stages = pack.config, pack.sim, pack.load.stages
    if "can.enabled" in config:
        bus = CanBus(pack)
        chip = config["can.driver"] == "mcp2515"
        pack.timed_parts.append(Mcp2515(pack, bus) if chip else Mailboxes(pack, bus))
        if sim["inverter"] != "deaf":
            pack.timed_parts.append(Inverter(pack, bus))
    elif sim["inverter"] != "deaf":
        raise InputError("sim.inverter: listens to CAN frames; add [can], or remove it")
    if "contactors.enabled" in config:
        pack.timed_parts.append(Contactors(pack, probes))
    elif "other_pack_mv" in sim:
        # Without contactors, the switches are in this pack's own lead.
        stages.insert(-1, OtherPack(pack).share)
    if "contactors.isolation_kohm" in config:
        pack.timed_parts.append(Chassis(pack))
    if "thermal.enabled" in config:
        Thermal(pack)
    if "telemetry.enabled" in config:
        pack.timed_parts.append(SerialSink(pack))
