"""The loop of a launched controller, which also stores its state."""

from evencell.loop import Loop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evencell.app import App


class StoringLoop(Loop):
    def __init__(self, app: "App") -> None:
        super().__init__(app.controller)
        self._app = app

    def _tick(self) -> int:
        return self._app.tick()

    def stop(self) -> None:
        super().stop()
        try:
            self._app.save_state()
        except Exception as error:
            # A full heap, or a full or read-only drive, must not stand in the way of a deploy.
            print("not stored:", error)
