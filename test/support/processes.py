"""Helpers for the tests that fly real processes."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import sys
import time

import psutil
from pymavlink.dialects.v20 import development as mavlink
from rosbags.highlevel import AnyReader

from oracles.model import as_granted, judge

ISARAC = [sys.executable, "-P", "-m", "isarac_planner.cli"]
LOW = ("--set=uav.min_altitude_m=3", "--set=uav.start_position_m=[0,0,6]")  # for a short climb


def settings(keys):
    return [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]


def wait_for(condition, what, timeout_s=300, pause_s=0.05):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(pause_s)
    return value


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def started(*arguments, through=(), domain=None, typed=None):
    """`isarac` as a process, which picks a ROS domain of its own and stays on loopback.

    `through` is a command that starts it, such as nohup. `typed` is its input.
    """
    foreign = ("ROS_DOMAIN_ID", "FASTRTPS_DEFAULT_PROFILES_FILE")
    environment = {name: value for name, value in os.environ.items() if name not in foreign}
    process = subprocess.Popen(
        [*through, *ISARAC, *map(str, arguments)],
        env=environment | ({"ROS_DOMAIN_ID": str(domain)} if domain else {}),
        stdin=subprocess.PIPE if typed else None,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    if typed:
        process.stdin.write(typed)
        process.stdin.flush()
    try:
        yield process
    finally:
        process.terminate()
        process.wait(120)
        process.stdout.close()


def finish(process):
    output, _ = process.communicate(timeout=900)
    return process.returncode, output


def summary_of(run):
    return json.loads((run / "summary.json").read_text())


def wait_for_slot(process, run, slot):
    def reached():
        assert process.poll() is None, process.stdout.read()
        return (run / "summary.json").exists() and summary_of(run)["slots_flown"] >= slot

    wait_for(reached, f"slot {slot}")


def children_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def child_named(process, name):
    (child,) = (each for each in children_of(process) if each.cmdline()[3].endswith(name))
    return child


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def tlog_messages(run, kind):
    """Reads the whole file strictly: a stamp and then a valid packet, to the last byte."""
    data, parser, at, messages = (run / "flight.tlog").read_bytes(), mavlink.MAVLink(None), 0, []
    while at < len(data):
        assert data[at + 8] == mavlink.PROTOCOL_MARKER_V2
        end = at + 8 + 12 + data[at + 9] + 13 * data[at + 10]  # a signature takes 13 bytes
        messages.append(parser.decode(bytearray(data[at + 8 : end])))
        at = end
    return [message for message in messages if message.get_type() == kind]


def bag_messages(run):
    topics = {}
    with AnyReader([run / "bag"]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(
                reader.deserialize(data, connection.msgtype)
            )
    return topics


def flown_rows(run):
    with (run / "flown.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "time_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,power_w"
    return [[float(cell) for cell in row] for row in rows]


def judge_run(run):
    """The share of the planned gain that flown.csv keeps, and its use of C2 to C9."""
    plan, rows = json.loads((run / "plan.json").read_text()), flown_rows(run)
    assert [row[0] for row in rows] == plan["slots"]["time_s"]
    columns = zip(*((row[0], row[1:4], row[4:7], row[7]) for row in rows), strict=True)
    rate, use = judge(as_granted(plan), *columns)
    parked = plan["parked_sum_rate_bps"]
    return (rate - parked) / (plan["sum_rate_bps"] - parked), use
