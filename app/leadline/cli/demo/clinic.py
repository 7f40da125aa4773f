"""A round-the-clock clinic as a network of queues. Faster service costs money, and so does a patient's time.

Arrivals are Poisson and service times exponential, so this is a Jackson network: in the long run each station behaves
as an M/M/1 queue. That gives the expected cost and its optimum in closed form, to hold the simulation against.
"""

import math
import random
from collections.abc import Generator, Mapping
from dataclasses import dataclass

import simpy

ARRIVALS = 10.0  # patients an hour
LAB_SHARE = 0.4  # of the patients, whom the doctor sends to the lab before the pharmacy
WAITING_COST = 20.0  # for each hour that a patient spends in the clinic
HOURS = 24.0

Process = Generator[simpy.Event, None, None]


@dataclass(frozen=True, slots=True)
class Station:
    visits: float  # an hour
    cost: float  # an hour, for each patient an hour that it could serve


STATIONS = {
    "reception": Station(ARRIVALS, cost=1.0),
    "doctor": Station(ARRIVALS, cost=6.0),
    "lab": Station(LAB_SHARE * ARRIVALS, cost=4.0),
    "pharmacy": Station(ARRIVALS, cost=2.0),
}

START = {"reception": 13.0, "doctor": 30.0, "lab": 16.0, "pharmacy": 13.0}
PARAMETERS = [
    {"name": name, "start": START[name], "min": 1.2 * station.visits, "max": 5 * station.visits}
    for name, station in STATIONS.items()
]

# Where the derivative of `expected_cost` is zero.
OPTIMUM = {name: s.visits + math.sqrt(WAITING_COST * s.visits / s.cost) for name, s in STATIONS.items()}


def expected_cost(rates: Mapping[str, float]) -> float:
    patients = sum(station.visits / (rates[name] - station.visits) for name, station in STATIONS.items())
    return _staff_cost(rates) + WAITING_COST * patients


def simulate(rates: Mapping[str, float], seed: int) -> float:
    """The cost an hour of one day, with these service rates."""
    return _staff_cost(rates) + WAITING_COST * _Day(rates, seed).mean_patients()


def _staff_cost(rates: Mapping[str, float]) -> float:
    return sum(station.cost * rates[name] for name, station in STATIONS.items())


class _Day:
    def __init__(self, rates: Mapping[str, float], seed: int) -> None:
        self._rates = rates
        self._seed = seed
        self._clock = simpy.Environment()
        self._desks = {name: simpy.Resource(self._clock) for name in STATIONS}
        self._patient_hours = 0.0

    def mean_patients(self) -> float:
        for name in STATIONS:
            self._fill_queue(name)
        self._clock.process(self._arrivals())
        self._clock.run(until=HOURS)
        return self._patient_hours / HOURS

    def _stream(self, purpose: str) -> random.Random:
        """A stream for each purpose, so that days with one seed and other rates still see the same patients."""
        return random.Random(f"{self._seed} {purpose}")

    def _fill_queue(self, name: str) -> None:
        """Open with a queue drawn from the steady state. An empty clinic would make a short day look too good."""
        stream = self._stream(name)
        load = STATIONS[name].visits / self._rates[name]
        for _ in range(int(math.log(1 - stream.random(), load))):
            self._admit(stream, first=name)

    def _arrivals(self) -> Process:
        stream = self._stream("arrivals")
        while True:
            yield self._clock.timeout(stream.expovariate(ARRIVALS))
            self._admit(stream, first="reception")

    def _admit(self, stream: random.Random, first: str) -> None:
        names = list(STATIONS)
        route = names[names.index(first) :]
        if stream.random() >= LAB_SHARE and "doctor" in route:
            route.remove("lab")
        self._clock.process(self._visit({name: stream.expovariate(self._rates[name]) for name in route}))

    def _visit(self, service_hours: Mapping[str, float]) -> Process:
        self._patient_hours += HOURS - self._clock.now  # as if staying until the day's end
        for name, hours in service_hours.items():
            turn = self._desks[name].request()
            yield turn
            yield self._clock.timeout(hours)
            self._desks[name].release(turn)
        self._patient_hours -= HOURS - self._clock.now
