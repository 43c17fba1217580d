"""What every protocol's event loop does before and after an event."""

from ....simulation.calendar import pending, room
from ....simulation.compiling import inline
from .clients import schedule_arrival
from .pools import give_back
from .state import Grid


@inline
def launch(grid: Grid) -> None:
    if grid.progress[0].started == 0 and pending(grid.calendar) == 0:
        schedule_arrival(grid, grid.setup.clients)


@inline
def has_room(grid: Grid) -> bool:
    """If not, the loop returns to Python, which alone can allocate."""
    return room(grid.calendar) >= grid.reserve.events and grid.requests.spare[0] >= grid.reserve.requests


@inline
def drop_reference(grid: Grid, index: int) -> bool:
    """After an event. True if it was the request's last, and its record has been freed."""
    request = grid.requests.items[index]
    request.references -= 1
    if request.references or not index:
        return False
    give_back(grid.requests, index)
    return True
