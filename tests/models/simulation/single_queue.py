"""The smallest simulator on the kernel: an M/M/1 queue."""

from typing import NamedTuple

import numpy as np

from gridcast.models.simulation.calendar import (
    Calendar,
    grown,
    new_calendar,
    next_event,
    now,
    room,
    room_in,
    schedule,
    time_of,
)
from gridcast.models.simulation.compiling import Array, entry, inline, record_type
from gridcast.models.simulation.histogram import BINS, bin_of
from gridcast.models.simulation.references import by_reference
from gridcast.models.simulation.streams import exponential, new_streams

ARRIVAL, DEPARTURE = range(2)
QUEUE = record_type(rate="f8", free_at="f8", latency="f8", arrivals="i8", departures="i8")


class State(NamedTuple):
    calendar: Calendar
    streams: Array
    queue: Array
    histogram: Array


@inline
def arrive(state):
    queue, time = state.queue[0], now(state.calendar)
    queue.free_at = max(queue.free_at, time) + exponential(state.streams[0], 1.0)
    queue.arrivals += 1
    queue.latency += queue.free_at - time
    state.histogram[bin_of(queue.free_at - time)] += 1
    schedule(state.calendar, queue.free_at, DEPARTURE, 0, 0)
    schedule(state.calendar, time + exponential(state.streams[1], 1 / queue.rate), ARRIVAL, 0, 0)


@entry
def run_events(whole, events, until):
    state = by_reference(whole)
    if state.queue[0].arrivals == 0:
        arrive(state)
    for handled in range(events):
        if room(state.calendar) < 2:
            return handled
        kind, _, _ = next_event(state.calendar, until)
        if kind < 0:
            return handled
        if kind == ARRIVAL:
            arrive(state)
        else:
            state.queue[0].departures += 1
    return events


class SingleQueue:
    def __init__(self, rate, seed):
        self.state = State(new_calendar(8), new_streams(seed, 2), np.zeros(1, QUEUE), np.zeros(BINS))
        self.state.queue["rate"] = rate

    def advance(self, events, until):
        handled = run_events(self.state, events, until)
        while room_in(self.state.calendar) < 2:
            self.state = self.state._replace(calendar=grown(self.state.calendar))
            handled += run_events(self.state, events - handled, until)
        return handled

    def totals(self):
        queue = self.state.queue[0]
        return {
            "time": time_of(self.state.calendar),
            "completions": queue["departures"],
            "backlog": queue["arrivals"] - queue["departures"],
            "arrivals": queue["arrivals"],
            "latency": queue["latency"],
            "histogram": self.state.histogram,
        }
