"""The network has the stations, the sections between them, and the routes through each station."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import StrEnum
from functools import cached_property, partial

from rescheduler.railway.clock import MINUTE, Window
from rescheduler.railway.errors import InputError
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import Yard


class End(StrEnum):
    """Where on a train units may be coupled or uncoupled.

    Front and rear are those of the arriving train when uncoupling, and of the departing train
    when coupling. A and B are the ends of the track.
    """

    NONE = "none"
    FRONT = "front"
    REAR = "rear"
    A = "A"
    B = "B"
    BOTH = "both"


class Movement(StrEnum):
    ARRIVE = "arrive"
    DEPART = "depart"
    TO_YARD = "to_yard"
    FROM_YARD = "from_yard"


@dataclass(frozen=True)
class Station:
    """A station and its rules. Durations are in seconds."""

    code: str
    name: str
    turn: bool = False
    """Whether trains can begin, end, turn and be stabled here."""
    couple: End = End.NONE
    uncouple: End = End.NONE
    no_coupling: tuple[Window, ...] = ()
    no_uncoupling: tuple[Window, ...] = ()
    min_turn: int = 5 * MINUTE
    min_reuse: int = 20 * MINUTE
    """The time from the arrival of a unit that goes to the yard until it can leave again."""
    coupling_time: int = 3 * MINUTE
    """The time at the platform to couple or uncouple, or to empty or ready a whole train."""
    move_time: int = 2 * MINUTE
    """The time for one move between platform and yard."""
    platform_wait: int = 20 * MINUTE
    """How long after its arrival, or before its departure, a unit may be moved."""
    headway: int = 2 * MINUTE
    reversal_time: int = 3 * MINUTE
    """The time for a driver to change ends in the yard."""
    walk_time: int = 3 * MINUTE
    """The time to walk between any two tracks."""
    platform_length: float | None = None
    pool_tracks: int = 0
    """Tracks for turning trains. With none stated there is no pool, and no limit."""
    bans: tuple[tuple[range, bool], ...] = ()
    """The periods in which disruptions ban moves, and whether each applies to whole trains too."""

    def closed(self, whole_train: bool) -> tuple[range, ...]:
        """The periods in which no move of a whole train, or of a part of one, may begin."""
        return tuple(period for period, for_all in self.bans if for_all or not whole_train)

    @property
    def bare_yard(self) -> Yard:
        """A yard with the station's times, and with no tracks or staff yet."""
        coupling = self.coupling_time
        times = self.move_time, self.reversal_time, coupling, coupling, self.headway
        return Yard({}, *times, walk_time=self.walk_time)

    def yard_open(self, arrival: int) -> int:
        """The time from which a train that arrives at `arrival` is free to go to the yard."""
        for period in sorted(self.closed(whole_train=True), key=lambda period: period.start):
            if period.start <= arrival + self.platform_wait:
                arrival = max(arrival, period.stop)
        return arrival

    def __post_init__(self) -> None:
        one_move = self.coupling_time + self.move_time
        if self.min_reuse < 2 * one_move:
            raise InputError(
                f"min_reuse at {self.code} must cover the way to the yard and back: "
                "at least twice coupling_time plus move_time"
            )
        if self.platform_wait < one_move:
            raise InputError(
                f"platform_wait at {self.code} must be at least coupling_time plus move_time"
            )
        if self.min_turn < self.move_time:
            raise InputError(f"min_turn at {self.code} must be at least move_time")
        if self.pool_tracks and not self.turn:
            raise InputError(f"{self.code} has pool tracks, so its turn must be yes")


@dataclass(frozen=True)
class Section:
    """The line between two neighbouring stations, in both directions."""

    one: str
    one_side: Side
    other: str
    other_side: Side
    km: float


@dataclass(frozen=True)
class Network:
    """The network is the infrastructure: stations, sections, routes and yards."""

    stations: Mapping[str, Station]
    sections: tuple[Section, ...]
    routes: Mapping[tuple[str, Movement, str], frozenset[str]] = field(default_factory=dict)
    """The switches and crossings used, by station, movement and neighbour ("" for any)."""
    yards: Mapping[str, Yard] = field(default_factory=dict)
    """The yards whose tracks are known. Any other has unlimited room, and needs no staff."""
    platforms: Mapping[tuple[str, Movement, str], str] = field(default_factory=dict)
    """The track that a move begins or ends on at those stations, by the keys of `routes`."""

    @cached_property
    def _exits(self) -> dict[tuple[str, str], tuple[Side, float]]:
        exits = {(s.one, s.other): (s.one_side, s.km) for s in self.sections}
        return exits | {(s.other, s.one): (s.other_side, s.km) for s in self.sections}

    @cached_property
    def _by_label(self) -> dict[str, Station]:
        names = {station.name.casefold(): station for station in self.stations.values()}
        return names | {code.casefold(): station for code, station in self.stations.items()}

    @cached_property
    def _paths(self) -> dict[str, dict[str, list[str]]]:
        return {}

    @cached_property
    def router(self) -> Callable[[str], dict[str, list[str]]]:
        """A function that gives the shortest path from a station to every other (Dijkstra)."""
        import networkx  # Slow to import, and clients never come here.

        graph: networkx.Graph[str] = networkx.Graph()
        graph.add_nodes_from(self.stations)
        graph.add_weighted_edges_from((s.one, s.other, s.km) for s in self.sections)
        return partial(networkx.single_source_dijkstra_path, graph)

    def station(self, text: str) -> Station:
        """Find a station by its code or name, in any letter case."""
        label = " ".join(text.split()).casefold()
        if label in self._by_label:
            return self._by_label[label]
        # People say Amersfoort for Amersfoort Centraal, and Schiphol for Schiphol Airport.
        begun = [s for s in self.stations.values() if s.name.casefold().startswith(f"{label} ")]
        central = [s for s in begun if s.name[len(label) + 1 :].casefold().startswith("centra")]
        if len(central or begun) == 1:
            return (central or begun)[0]
        near = begun or [self._by_label[n] for n in get_close_matches(label, self._by_label, n=1)]
        options = " or ".join(f"{station.name} ({station.code})" for station in near)
        raise InputError(f'unknown station "{text}"' + (f"; did you mean {options}?" * bool(near)))

    def yard(self, text: str) -> tuple[str, Yard]:
        """A station's code and its yard."""
        if (code := self.station(text).code) not in self.yards:
            raise InputError(f"the scenario has no tracks or staff for {code}")
        return code, self.yards[code]

    def knows(self, text: str) -> bool:
        try:
            return bool(self.station(text))
        except InputError:
            return False

    def adjacent(self, station: str, other: str) -> bool:
        return (station, other) in self._exits

    def side(self, station: str, neighbour: str) -> Side:
        """The side of `station` on which the line to `neighbour` joins it."""
        return self._exits[station, neighbour][0]

    def km(self, station: str, neighbour: str) -> float:
        return self._exits[station, neighbour][1]

    def path(self, origin: str, destination: str) -> list[str]:
        """The stations along the line: the direct section, or else the shortest way."""
        if self.adjacent(origin, destination):
            return [origin, destination]
        if origin not in self._paths:
            self._paths[origin] = self.router(origin)
        if destination not in self._paths[origin]:
            raise InputError(f"no line joins {origin} and {destination}")
        return self._paths[origin][destination]

    def elements(self, station: str, movement: Movement, neighbour: str) -> frozenset[str]:
        """The switches and crossings that a movement uses, for a train from or to `neighbour`."""
        general = self.routes.get((station, movement, ""), frozenset())
        return self.routes.get((station, movement, neighbour), general)

    def platform(self, station: str, movement: Movement, neighbour: str) -> str:
        general = self.platforms.get((station, movement, ""), "")
        return self.platforms.get((station, movement, neighbour), general)
