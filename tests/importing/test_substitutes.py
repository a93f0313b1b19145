"""Which families an import lets stand in, on the three-station line with platforms of 250 m."""

from dataclasses import replace

import pytest

from rescheduler.importing.substitutes import substitutes_note, with_substitutes
from rescheduler.railway.scenario import Rules
from tests.railways import line, trip

NETWORK = line().network


def imported(*trains):
    """Each train is a family, the two stations of its trip, and its passengers."""
    trips = [
        replace(
            trip(NETWORK, str(k), a, "8:00", b, "8:30", (0, int(passengers))),
            families=frozenset({family}),
        )
        for k, (family, a, b, passengers) in enumerate(map(str.split, trains))
    ]
    return with_substitutes({own.id: own for own in trips}, Rules())


@pytest.mark.parametrize(
    ("trains", "substitutes"),
    [
        (["ICM A B 100", "VIRM B C 2000"], ["VIRM", "ICM"]),
        (["ICM A B 100"], [""]),
        # No Intercity runs from B to C, which may therefore have no catenary.
        (["ICM A B 100", "SLT B A 100", "SLT A C 100"], ["SLT", "ICM", ""]),
        (["ICM A C 100", "SLT A B 100"], ["", "ICM"]),
        # Three SLT-4 fit the platforms, and have 648 seats.
        (["ICM A B 648", "ICM A B 649", "SLT A B 100"], ["SLT", "", "ICM"]),
        (["RAIL A B 100", "METRO A B 100", "TRAM A B 50", "SLT A B 100"], [""] * 4),
    ],
)
def test_which_families_stand_in(trains, substitutes):
    assert [" ".join(sorted(t.substitutes)) for t in imported(*trains).values()] == substitutes


def test_the_note_counts_the_trips():
    note = substitutes_note(imported("ICM A B 100", "SLT B A 100", "SLT A C 100"))
    assert "SLT on 1 of the 1 ICM trips, ICM on 1 of the 2 SLT trips." in note
    assert "no substitutes" in substitutes_note(imported("RAIL A B 100"))
