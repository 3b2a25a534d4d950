"""One block alone: move an inductor from one pair of cells to the next, in the safe order.

From the checkout:  MICROPYPATH=.frozen:lib micropython examples/library/one_block.py
On a board, use machine.Pin(number, machine.Pin.OUT, value=0) in place of printing_pin.
"""

from time import sleep_ms, ticks_ms

from evencell.blocks import RelaySequencer


def printing_pin(name):
    return lambda level: print(name, "on" if level else "off")


relays = [printing_pin(f"relay{number}") for number in (1, 2, 3)]
sequencer = RelaySequencer(relays, printing_pin("current"), ticks_ms, decay_ms=5, settle_ms=20)

for closed, goal in ((0, 1), "on"), ((1, 2), "on"), ((), "off"):
    sequencer.connect(closed)
    wait_ms = sequencer.step()
    while sequencer.state != goal:
        sleep_ms(min(wait_ms, 10))  # your program is free to do other work here
        wait_ms = sequencer.step()
