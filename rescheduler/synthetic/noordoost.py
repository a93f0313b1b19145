"""NoordOost is a synthetic copy of the Intercity network of Leijte (2012), at the same size.

The paper gives eight of the ten series, their routes and the fleet. The 2000 and 2800, and all
times, demand and station rules, are invented. Distances are near to the real ones.
"""

from dataclasses import replace

from rescheduler.railway.clock import Window
from rescheduler.synthetic.blueprint import Blueprint, Series, terminus, through_station
from rescheduler.synthetic.yards import YardSize

_LINES = (
    "GVC 28 GD 32 UT 21 AMF 11 NKK 7 PT 10 HD 12 NS 26 ZL 27 MP 50 ASN 28 GN",
    "RTD 24 GD",
    "SHL 9 ASDZ 28 HVS 16 AMF 43 APD 15 DV 38 AML 15 HGL 8 ES",
    "MP 37 HR 29 LW",
)
_NAMES = {
    "GD": "Gouda",
    "NKK": "Nijkerk",
    "PT": "Putten",
    "HD": "Harderwijk",
    "NS": "Nunspeet",
    "MP": "Meppel",
    "ASN": "Assen",
    "HR": "Heerenveen",
    "ASDZ": "Amsterdam Zuid",
    "HVS": "Hilversum",
    "APD": "Apeldoorn",
    "AML": "Almelo",
    "HGL": "Hengelo",
}
# Utrecht is too busy in the peaks to bring units to a platform.
_PEAKS = (Window.parse("07:00-09:00"), Window.parse("16:30-18:00"))
_TURNING = (
    terminus("GVC", "Den Haag Centraal", 340, 4),
    terminus("RTD", "Rotterdam Centraal", 340, 4),
    terminus("SHL", "Schiphol Airport", 410, 2),
    replace(through_station("UT", "Utrecht Centraal", 410, 4), no_coupling=_PEAKS),
    through_station("AMF", "Amersfoort Centraal", 410, 4),
    through_station("ZL", "Zwolle", 410, 4),
    through_station("DV", "Deventer", 340, 2),
    terminus("ES", "Enschede", 340, 2),
    terminus("GN", "Groningen", 340, 3),
    terminus("LW", "Leeuwarden", 340, 2),
)
_SERIES = (
    Series(500, "GVC 6 UT 44 340, UT 51 AMF 65 640, AMF 68 ZL 103 620, ZL 108 GN 166 340", "ICM"),
    Series(20500, "RTD 10 UT 47 290", "ICM"),
    Series(10500, "ZL 111 LW 167 240", "ICM"),
    Series(700, "SHL 55 AMF 94 500, AMF 98 ZL 133 590, ZL 138 GN 196 330"),
    Series(10700, "ZL 141 LW 197 220"),
    Series(1700, "GVC 36 UT 74 330, UT 81 AMF 95 590, AMF 98 DV 134 460, DV 137 ES 181 310", "ICM"),
    Series(21700, "RTD 40 UT 77 260", "ICM"),
    Series(1600, "SHL 25 AMF 64 460, AMF 68 DV 104 430, DV 107 ES 151 300"),
    Series(2000, "GVC 21 UT 59 420", every=30, hours=(6, 22)),
    Series(2800, "RTD 25 UT 62 400, UT 66 AMF 80 370", every=30, hours=(6, 22)),
)

NOORDOOST = Blueprint(
    name="noordoost",
    fleet={"ICM-3": 56, "ICM-4": 32, "VIRM-4": 17, "VIRM-6": 12},
    lines=_LINES,
    turning=_TURNING,
    others=_NAMES,
    series=_SERIES,
    portions={20500: 500, 10500: 500, 10700: 700, 21700: 1700},
    passed=frozenset({"NKK", "PT", "HD", "NS", "MP"}),
    reversing=frozenset({("UT", "AMF")}),
    substitutes=frozenset({"ICM", "VIRM"}),
    yards={
        **{station.code: YardSize(10) for station in _TURNING},
        "UT": YardSize(14, drivers=4, cleaners=2),
        "AMF": YardSize(20, drivers=5, cleaners=3),
        "ZL": YardSize(14, drivers=4, cleaners=2),
        "DV": YardSize(12, cleaners=2),
    },
)
