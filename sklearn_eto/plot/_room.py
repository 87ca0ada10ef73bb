"""Labels that each take the first of their places where there is room, whenever they are drawn."""

from typing import Any

from matplotlib.artist import Artist


class RoomFinder(Artist):
    """Draws nothing, but moves the labels just before them, when their sizes are known."""

    zorder = -1

    def __init__(self, places: dict[Any, list[complex]], obstacles: list[Any]) -> None:
        super().__init__()
        self._places, self._obstacles = places, obstacles
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Earlier labels choose first. One that finds no room is hidden."""
        taken = [text.get_window_extent(renderer) for text in self._obstacles]
        for label, places in self._places.items():
            label.set_visible(True)
            for place in places:
                label.set_position((place.real, place.imag))
                box = label.get_window_extent(renderer).padded(1)
                if not box.count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                label.set_visible(False)
