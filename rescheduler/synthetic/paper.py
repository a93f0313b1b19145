"""These are synthetic counterparts of the five scenarios of Leijte (2012), table 6.

The numbers of series and units, the ends of the lines and the costs are the paper's, and as there,
no family stands in for another. The rest is invented.
"""

from dataclasses import replace

from rescheduler.railway.costs import Costs, as_in_the_paper
from rescheduler.synthetic.blueprint import Blueprint, Series, terminus, through_station
from rescheduler.synthetic.noordoost import NOORDOOST

_COSTS = as_in_the_paper(Costs())
_FOUR = replace(NOORDOOST, substitutes=frozenset(), costs=_COSTS)

_3000 = Series(
    3000,
    "HDR 4 AMR 41 170, AMR 44 ASD 80 400, ASD 84 UT 110 520, UT 113 AH 148 400, AH 153 NM 168 260",
    every=30,
)
_3100 = Series(3100, "SHL 60 UT 93 420, UT 98 AH 133 400, AH 138 NM 153 260", every=30)

_ONE = Blueprint(
    yards={},
    name="paper-1",
    fleet={"VIRM-4": 14, "VIRM-6": 12},
    lines=("HDR 42 AMR 39 ASD 39 UT 58 AH 19 NM",),
    turning=(
        terminus("HDR", "Den Helder", 280, 1),
        through_station("AMR", "Alkmaar", 340, 0),
        through_station("ASD", "Amsterdam Centraal", 340, 0),
        through_station("UT", "Utrecht Centraal", 410, 0),
        through_station("AH", "Arnhem Centraal", 340, 0),
        terminus("NM", "Nijmegen", 340, 2),
    ),
    others={},
    series=(_3000,),
    reversing=frozenset({("AH", "NM")}),
    costs=_COSTS,
)
_TWO = replace(
    _ONE,
    yards={},
    name="paper-2",
    fleet={"VIRM-4": 27, "VIRM-6": 20},
    lines=(*_ONE.lines, "SHL 45 UT"),
    turning=(*_ONE.turning, terminus("SHL", "Schiphol Airport", 410, 0)),
    series=(_3000, _3100),
)

# ICM units also run some trains of many other series: here, hourly ones in the peaks.
_BRANCHES = (
    *(
        ("GVC", "UT", 38),
        ("RTD", "UT", 37),
        ("SHL", "AMF", 39),
        ("AMF", "DV", 36),
        ("DV", "ES", 44),
    ),
    *(("ZL", "GN", 58), ("ZL", "LW", 56), ("AMF", "ZL", 35)),
)
_PEAK_SERIES = tuple(
    Series(
        3000 + 200 * k + 100 * evening,
        f"{a} {13 + 3 * k} {b} {13 + 3 * k + minutes} 130",
        hours=hours,
    )
    for k, (a, b, minutes) in enumerate(_BRANCHES)
    for evening, hours in enumerate(((6, 10), (15, 20)))
)
_THREE = replace(
    _FOUR,
    yards={},
    name="paper-3",
    fleet={"ICM-3": 76, "ICM-4": 46},
    series=(*(replace(series, families="") for series in NOORDOOST.series[:9]), *_PEAK_SERIES),
    turning=tuple(replace(s, pool_tracks=2 * s.pool_tracks) for s in NOORDOOST.turning),
)

EXAMPLES = {
    "noordoost": NOORDOOST,
    "paper-1": _ONE,
    "paper-2": _TWO,
    "paper-3": _THREE,
    # The fifth is the fourth with Amersfoort-Zwolle blocked from 16:00 to 19:00.
    "paper-4": _FOUR,
    "paper-5": _FOUR,
}
