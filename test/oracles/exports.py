"""Reads an exported mission's corners back into metres, without the package."""

import csv
import json
from xml.etree import ElementTree

import numpy as np


def local_m(latitude_deg, longitude_deg):
    """From the lengths of a degree at 47.4 N on WGS 84, 488 m up."""
    return [(longitude_deg - 8.5) * 75_492.5, (latitude_deg - 47.4) * 111_187.2]


def corners_m(file):
    """East, north and height above home, read without the package."""
    text = file.read_text(encoding="utf-8")
    match file.suffix:
        case ".plan":
            items = json.loads(text)["mission"]["items"]
            places = [item["params"][4:] for item in items if item["frame"] == 3]
        case ".waypoints":
            rows = [line.split("\t") for line in text.splitlines()[1:]]
            assert (text[:12], {len(row) for row in rows}) == ("QGC WPL 110\n", {12})
            places = [row[8:11] for row in rows if row[2] == "3"]
        case ".csv":
            places = [row[2:5] for row in list(csv.reader(text.splitlines()))[1:]]
        case ".geojson":
            line = json.loads(text)["features"][0]["geometry"]["coordinates"]
            places = [[lat, lon, height - 488] for lon, lat, height in line]
        case ".kml":
            line = ElementTree.fromstring(text).find(".//{*}LineString/{*}coordinates").text
            places = [np.take(each.split(","), [1, 0, 2]) for each in line.split()]
    return np.array([[*local_m(lat, lon), up] for lat, lon, up in np.array(places, dtype=float)])
