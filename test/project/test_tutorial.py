"""docs/tutorial.md: its files and commands, as they stand there, over invented ground."""

import json
import re
import shlex
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp

from support import ROOT
from support.hills import grid, plane, write
from support.processes import children_of, finish, is_gone, started, summary_of, wait_for

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
MEADOW = [46.8098, 9.8505, 1570]


def blocks(language):
    return re.findall(f"(?s)```{language}\n(.*?)```", PAGE)


def fly_and_watch(arguments):
    """The command's status and output. Its live page must show the pass, and end with it."""
    with started(*arguments) as process:
        said = ""
        while not (address := re.search(r"http://\S+", said)):
            line = process.stdout.readline()
            assert line, said
            said += line

        def shows_imaged_ground():
            assert process.poll() is None, process.stdout.read()
            try:
                with urllib.request.urlopen(f"{address[0]}state", timeout=60) as answer:
                    return json.load(answer)["pieces"]
            except OSError:  # the server starts after the flight
                return False

        wait_for(shows_imaged_ground, "the live page", pause_s=2)
        children = children_of(process)
        assert {it.laddr.ip for child in children for it in child.net_connections()} == {
            "127.0.0.1"
        }
        status, output = finish(process)
    assert all(map(is_gone, children))
    return status, said + output


@pytest.mark.processes
@pytest.mark.quick_cases(0)
def test_the_tutorial_reaches_a_geotiff_without_a_warning(isarac):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    for text in (*blocks("xml"), *blocks("yaml")):
        Path(re.search(r"\w+\.\w+", text)[0]).write_text(text)  # its first line names it
    write(Path("dem.tif"), *grid(plane(0.02, 0.03), origin=MEADOW))

    commands = [shlex.split(each) for each in blocks("sh")]
    assert len(commands) <= 4  # five, with the install
    for program, *arguments in commands:
        status, output = fly_and_watch(arguments) if "--watch" in arguments else isarac(*arguments)
        assert (program, status) == ("isarac", 0), output
        assert "warning" not in output.lower()

    summary = summary_of(Path("first"))
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert summary["coverage"] >= 0.99
    corners = np.array(re.findall(r"(9\.\d+),(46\.\d+)", blocks("xml")[0]), float)
    inside = 0.8 * corners + 0.2 * corners.mean(axis=0)
    with rasterio.open("first/image.tif") as image:
        places = zip(*rasterio.warp.transform("EPSG:4326", image.crs, *inside.T), strict=True)
        levels_db = np.array(list(image.sample(places)))
    assert ((levels_db > -45) & (levels_db < 15)).all()
    assert "Radar image" in Path("first/report.html").read_text(encoding="utf-8")
