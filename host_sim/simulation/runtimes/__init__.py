"""Where the controller runs during a simulation. Each runtime drives the same simulated HAL."""

from .base import Runtime


def open_runtime(name: str) -> Runtime:
    if name.lower() == "cpython":
        from .local import Local

        return Local()
    if name.lower() == "micropython":
        from .process import open_process

        return open_process()
    from .device import open_device

    return open_device(name)
