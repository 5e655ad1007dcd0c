"""Cut the report's map from Natural Earth's 1:10m shapefiles, which are in the public domain.

    python tools/outline.py FOLDER > src/wiretag/report/data/outline.json

FOLDER holds the shapefiles at any depth, as conda-forge's cartopy_offlinedata does. This needs
pyshp and Shapely, which wiretag itself does not.
"""

import json
import sys
from pathlib import Path

import numpy as np
import shapefile
import shapely

FRAME = shapely.box(-168, 30, -106, 66)
# Most fisheries lie close together here, so its shores are kept in more detail.
SALISH_SEA = shapely.box(-126.5, 45.8, -121.5, 50.5)
DEGREES_PER_UNIT = 0.004
RIVERS = {
    *("Columbia", "Snake", "Willamette", "Fraser", "Thompson", "Skeena", "Stikine", "Yukon"),
    *("Klamath", "Sacramento", "San Joaquin", "Salmon", "Copper", "Nechako"),
}


def shapes(folder: Path, name: str, column: str, wanted: set[str]) -> list[shapely.Geometry]:
    """The shapes of one file that have a wanted value, within the frame."""
    with shapefile.Reader(next(folder.rglob(f"ne_10m_{name}.shp"))) as file:
        found = [each for each in file.iterShapeRecords() if each.record[column] in wanted]
    return [FRAME & shapely.make_valid(shapely.geometry.shape(each.shape)) for each in found]


def thinned(line: shapely.Geometry) -> np.ndarray:
    """Its points, with fewer of them away from the Salish Sea."""
    points = shapely.get_coordinates(line.simplify(0.004))
    coarse = {tuple(point) for point in shapely.get_coordinates(line.simplify(0.03))}
    near = shapely.contains_xy(SALISH_SEA, *points.T)
    return points[near | [tuple(point) in coarse for point in points]]


def topology(name: str, kind: str, lines: list[shapely.Geometry]) -> dict[str, object]:
    """TopoJSON of one object, with an arc for each of its lines."""
    points = ((thinned(line) / DEGREES_PER_UNIT).round().astype(int) for line in lines)
    parts = [[[n]] if kind == "MultiPolygon" else [n] for n in range(len(lines))]
    return {
        "type": "Topology",
        "transform": {"scale": [DEGREES_PER_UNIT] * 2, "translate": [0, 0]},
        "objects": {
            name: {"type": "GeometryCollection", "geometries": [{"type": kind, "arcs": parts}]}
        },
        "arcs": [np.diff(each, axis=0, prepend=0).tolist() for each in points],
    }


def main(folder: Path) -> None:
    """Print the land and the rivers."""
    countries = {"United States of America", "Canada", "Mexico"}
    states = shapes(folder, "admin_1_states_provinces_lakes", "admin", countries)
    shores = [
        shapely.geometry.polygon.orient(part, sign=-1).exterior  # clockwise, for d3
        for part in shapely.get_parts(states)
        if part.area > (0.002 if SALISH_SEA.intersects(part) else 0.03)
    ]
    lines = shapely.get_parts(shapes(folder, "rivers_lake_centerlines", "name", RIVERS))
    layers = {
        "land": topology("land", "MultiPolygon", shores),
        "rivers": topology("rivers", "MultiLineString", [x for x in lines if not x.is_empty]),
    }
    print(json.dumps(layers, separators=(",", ":")))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
