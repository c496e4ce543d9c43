"""The demo: a day on a synthetic ward with a few servers, fewer than it could use."""

from fogward.planning.site import Patients, Servers, Site, SitePatient, SiteServer
from fogward.vitals.readings import Readings
from fogward.vitals.scoring import Scoring
from fogward.vitals.synthetic import synthetic_ward

_BEDS_PER_ROW, _ROWS = 16, 3
_BED_SPACING_M, _ROW_SPACING_M = 12, 30


def demo_ward() -> tuple[Readings, Site]:
    beds = [
        SitePatient(
            id=f"P{row * _BEDS_PER_ROW + bed + 1}",
            x_m=bed * _BED_SPACING_M,
            y_m=row * _ROW_SPACING_M,
        )
        for row in range(_ROWS)
        for bed in range(_BEDS_PER_ROW)
    ]
    servers = (
        SiteServer(id="west", x_m=30, y_m=15, cpu_ghz=9.6),
        SiteServer(id="centre", x_m=90, y_m=45, cpu_ghz=9.6),
        SiteServer(id="east", x_m=150, y_m=15, cpu_ghz=9.6),
    )
    site = Site(
        name="Synthetic demo ward",
        range_m=90,
        # The whole ward starts at once, and at the usual middle value everyone would be urgent.
        criticality=Scoring(before_first_reading=0.25),
        servers=Servers(each=servers),
        patients=Patients(cpu_ghz=1.2, megacycles=(400, 1000), each=tuple(beds)),
    )
    return synthetic_ward(len(beds)), site
