"""The ports: one HAL for each, and the loop that runs the controller on it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.loop import Loop

running: "list[Loop]" = []


def stop() -> None:
    """Turn everything off and store the counters. The controller rests until the next reset.

    `evencell deploy` calls this on whichever release a board holds, so the name must stay.
    """
    for loop in running:
        loop.stop()
