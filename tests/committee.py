"""Made-up fish of an indicator stock, and small copies of the committee's kinds of file."""

import made_up
import polars as pl
from made_up import release, tag

PURDY = "3F10412  160005"
# George Adams, which has no ISBM limit, and Wallace River, which has.
SITES = {"GAD": (PURDY, "3"), "SKY": ("3F10308  070943", "2")}
PNV = ["ERAFishery", "ERAYear", *(f"PNVAge{n}" for n in "1234"), "SubLegalIM", "LegalIM", "DropOff"]
CNR = ["ERAFishery", "ERAYear", "CNRType", "CNRValue1", "CNRValue2", "CNRValue3", "CNRValue4"]
WCVI_SUMMER_TROLL, PUGET_SOUND_SPORT = 12, 59


def at(site):
    return {
        "hatchery_location_code": f"{site} H",
        "release_location_code": f"{site} R",
        "stock_location_code": f"{site} S",
    }


def indicator(name="GAD", code="630001", brood=2010, **others):
    site, run = SITES[name]
    return release(code, brood, **at(site) | {"run": run} | others)


def escaped(age, fish, name="GAD", **others):
    return tag("hatchery", age, fish, recovery_location_code=f"{SITES[name][0]} H", **others)


def analyze(recoveries, releases=None, ctc=None, **settings):
    ctc = {"enabled": True} | (ctc or {})
    return made_up.analyze(recoveries, releases or [indicator()], ctc=ctc, **settings)


def write_tables(folder, pnv=(0, 0, 0, 0), cnr=(), mixed_bag=(), years=range(2008, 2020)):
    """In both fisheries: sublegal mortality 0.3, legal 0.2, drop-off 0.1, selectivity 0.5 and 1."""
    both = (WCVI_SUMMER_TROLL, PUGET_SOUND_SPORT)
    given = {tuple(row[:2]): row for row in cnr}
    every = [(fishery, year) for fishery in both for year in years]
    tables = {
        "pnv": (PNV, [(*key, *pnv, 0.3, 0.2, 0.1) for key in every]),
        "cnr": (CNR, [(*given.get(key, (*key, 0)), *[None] * 4)[:7] for key in every]),
        "era": (
            ["FisheryERAID", "PNVLegalSensitivity", "PNVSubLegalSensitivity"],
            [(fishery, 0.5, 1) for fishery in both],
        ),
        "msf": (["FisheryID", "Year", "UKR", "MRR"], mixed_bag),
    }
    folder.mkdir(exist_ok=True)
    for name, (columns, rows) in tables.items():
        text = [["" if value is None else str(value) for value in row] for row in rows]
        pl.DataFrame(text, dict.fromkeys(columns, pl.String), orient="row").write_csv(
            folder / f"{name}.csv"
        )
    return folder


def write_hrj(path, broods):
    """`broods` maps a year to the landed and total fish at ages 2 to 5, by fishery.

    Fishery 0 is escapement. Adult equivalents are taken as 1.
    """
    lines = []
    for brood, fisheries in broods.items():
        none = [0] * 4
        strays = [fish for number in (78, 79) for fish in fisheries.get(number, [none])[0]]
        lines.append([brood, 0, 5, *fisheries[0][0], *strays])
        for number in range(1, 80):
            landed, *total = fisheries.get(number, [none])
            lines.append([brood, number, 5, *[*landed, *(total or [landed])[0]] * 2, *none])
    path.write_text("\n".join(" ".join(map(str, line)) for line in lines))
    return path
