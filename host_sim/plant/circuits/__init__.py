"""The plant's models of the equalizers. The kind `wave-trap` is `WaveTrap` in `wave_trap.py`."""

from importlib import import_module

from ..pack import Pack
from .base import Circuit


def build_circuit(pack: Pack) -> Circuit:
    words = pack.config["equalizer.kind"].split("-")
    module = import_module("." + "_".join(words), __name__)
    circuit: Circuit = getattr(module, "".join(map(str.capitalize, words)))(pack)
    return circuit
