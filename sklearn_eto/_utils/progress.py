"""A progress bar that names the stage of a fit."""

from tqdm import tqdm


class Progress:
    """Silent unless it is asked for. Use it in a ``with`` block."""

    def __init__(self, verbose: bool) -> None:
        layout = "{desc}: step {n}, {elapsed}"
        self._bar = tqdm(desc="Starting", bar_format=layout, leave=False) if verbose else None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, stage: str) -> None:
        """Show the name of the next stage."""
        if self._bar is not None:
            self._bar.set_description_str(stage)
        self.tick()

    def tick(self) -> None:
        """Count a unit of work."""
        if self._bar is not None:
            self._bar.update()
