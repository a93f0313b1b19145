"""Disruptions: facts about the day, which a plan has to work around."""

from dataclasses import dataclass, replace

from rescheduler.railway.clock import DAY_END, Window
from rescheduler.railway.errors import InputError
from rescheduler.railway.network import Network


@dataclass(frozen=True)
class Blockage:
    """No train may enter the line between two stations, in either direction, for a period."""

    from_station: str
    to_station: str
    start: int
    end: int
    id: str = ""
    """Given when the blockage is taken in."""
    known_at: int | None = None
    """When it was reported. Trains that had left by then could not be turned."""

    def __post_init__(self) -> None:
        Window(self.start, self.end)
        if self.end <= 0 or self.start >= DAY_END:
            raise InputError("the blockage lies outside the scenario's service day")

    @classmethod
    def parse(cls, text: str, network: Network) -> "Blockage":
        """Read AMF-ZL@16:00-19:00. Station names may hold a hyphen themselves."""
        line, at, period = text.rpartition("@")
        pairs = [(line[:k], line[k + 1 :]) for k, mark in enumerate(line) if mark in "-\u2013"]
        pairs = [pair for pair in pairs if all(map(str.strip, pair))]
        if not at or not pairs:
            raise InputError(f'"{text}" is not a blockage; write it like AMF-ZL@16:00-19:00')
        try:
            window = Window.parse(period)
            one, other = max(pairs, key=lambda pair: sum(map(network.knows, pair)))
            return cls(
                network.station(one).code, network.station(other).code, window.start, window.end
            )
        except InputError as error:
            raise InputError(f"blockage {text}: {error}") from None

    @property
    def window(self) -> Window:
        return Window(self.start, self.end)

    def located(self, network: Network) -> "Blockage":
        """The same blockage under the network's station codes."""
        one, other = network.station(self.from_station), network.station(self.to_station)
        if one is other:
            raise InputError(f"a blockage needs two different stations, not {one.code} twice")
        network.path(one.code, other.code)
        return replace(self, from_station=one.code, to_station=other.code)

    def stretch(self, network: Network) -> list[str]:
        """The stations along the blocked line, the same whichever end is named first."""
        return network.path(*sorted((self.from_station, self.to_station)))

    def __str__(self) -> str:
        return f"{self.from_station}-{self.to_station}@{self.window}"
