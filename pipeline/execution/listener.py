"""How a driver tells what it does."""

import logging


class Listener:
    """This one logs; the command line's draws."""

    def note(self, text: str) -> None:
        logging.getLogger("pipeline").info(text)

    def warn(self, text: str) -> None:
        logging.getLogger("pipeline").warning(text)

    def progress(self, counts: dict[str, int], time_left: float | None) -> None:
        """Called often, with the number of runs in each state."""
