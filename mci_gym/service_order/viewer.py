"""What a service-order episode looks like: who waits, and whom the servers are serving."""

from mci_gym.rendering.board import Board, Panel, board, by_type, count, pool
from mci_gym.rendering.moment import Moment
from mci_gym.rendering.pictures import SLATE


def view(moment: Moment) -> Board:
    """Describe the casualties and the servers."""
    model = moment.model
    serving = [moment.busy(model.moves["casualty"] == index) for index in range(model.core.types)]
    free = model.data.free
    taken = model.fleet - int(moment.state[free]) - moment.to_come(free)
    # The state has no pipeline for a lone server, so its last random service has no known type.
    known = sum(serving) == taken
    busy = by_type(moment, serving, model.fleet) if known else count(taken, model.fleet, SLATE)
    servers = pool(moment, "all", free, busy)
    headings = ("Free", "Busy, by type served", "To come", "Next free within")
    return board(moment, Panel("Servers", headings, [servers]))
