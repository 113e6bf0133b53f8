"""The RTS-GMLC studies that check_year.py and bench_year.py share."""

from pathlib import Path

SECURE = "--secure --emergency-factor 1.2 --overload-cost 2000"
TEXAS = (
    "simulate case_ACTIVSg2000 --load-profile scenarios_ACTIVSg2000 --secure --overload-cost 2000"
)


def files(folder):
    """The case, the area loads, and the generation profiles."""
    folder = Path(folder)
    units = [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("hydro", "pv", "rtpv", "wind")]
    return folder / "RTS_GMLC.m", folder / "DAY_AHEAD_regional_Load.csv", units


def study(folder, command="simulate"):
    case, load, units = files(folder)
    return (
        f"{command} {case} --load-profile {load} --generation-profile {','.join(map(str, units))}"
    )
