"""LTC6813-1: an LTC6812 with eighteen cells. Only its settings differ."""

from .ltc6812 import Ltc6812


class Ltc6813(Ltc6812):
    pass
