"""MAVLink 2 signing, against pymavlink's own signing as the vehicle."""

import time

import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError
from isarac_planner.px4.client import Client
from isarac_planner.px4.signing import read_key
from support.links import Bridge, has_mail, udp
from support.processes import free_port
from support.rig import Rig, decode, refusal

KEY = bytes(range(100, 132))
HOLD, POSITION = 50593792, 196608


def sender(key, ahead_s=1.0):
    mav = mavlink.MAVLink(None, 1, 1)
    mav.signing.secret_key, mav.signing.sign_outgoing = key, bool(key)
    mav.signing.timestamp = round((time.time() + ahead_s - 1_420_070_400) * 1e5)
    return mav


def heartbeat(mav, mode):
    return mavlink.MAVLink_heartbeat_message(2, 12, 29, mode, 3, 3).pack(mav)


def test_on_loopback_only_the_signed_and_fresh_changes_anything():
    address = "127.0.0.1", free_port()
    with Bridge("udpin:{}:{}".format(*address), KEY) as bridge, udp() as vehicle, udp() as other:
        px4 = sender(KEY)
        yesterdays = heartbeat(sender(KEY, -86_400), POSITION)
        for packet in (heartbeat(sender(None), POSITION), yesterdays):
            other.sendto(packet, address)
        vehicle.sendto(earlier := heartbeat(px4, POSITION), address)
        bridge.until_beats(1)
        tampered = bytearray(heartbeat(px4, HOLD))
        tampered[10] ^= 1
        forgeries = [
            heartbeat(sender(None), POSITION),
            heartbeat(sender(bytes(reversed(KEY)), 86_400), POSITION),  # far ahead, to shut PX4 out
            earlier,
            yesterdays,
            bytes(tampered),
            earlier[:1] + b"\xff" + earlier[2:12],  # a header that would swallow what follows
        ]
        for packet in forgeries:
            vehicle.sendto(packet, address)  # even from the vehicle's own address
        for _ in range(10):
            vehicle.sendto(heartbeat(px4, HOLD), address)
        bridge.until_beats(11)
        bridge.client.send_heartbeat()
        assert px4.decode(bytearray(vehicle.recv(99))).get_signed()
        assert (bridge.client.telemetry.newest["HEARTBEAT"].custom_mode, has_mail(other)) == (
            HOLD,
            False,
        )


def test_packets_that_are_split_anywhere_are_put_together():
    client, px4 = Client(len, len, signing_key=KEY), sender(KEY)
    for byte in b"".join(heartbeat(px4, HOLD) for _ in range(3)):
        client.receive(bytes([byte]))
    assert client.telemetry.mode_reports == 3


def test_a_signed_flight_goes_on_through_forgeries_and_a_reboot(short_plan):
    rig = Rig(short_plan, key=KEY, signing_key=KEY)
    rig.run_for(3)
    rig.autopilot.reboot(1)  # its timestamps begin again
    rig.run(until=lambda: rig.pass_s > 2)
    for packet in (heartbeat(sender(None), POSITION), *rig.log[::20]):
        rig.client.receive(packet)
    summary = rig.run()
    assert (summary["outcome"], summary["flight"]["signed"]) == ("completed", True)
    assert all(each.get_header().incompat_flags for each in decode(rig.log))


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        (KEY, None, "unsigned, or signed with another key"),
        (KEY, KEY[::-1], "unsigned, or signed with another key"),
        (None, KEY, "The vehicle signs its packets"),
    ],
)
def test_keys_that_do_not_match_are_named(short_plan, ours, theirs, words):
    assert words in refusal(Rig(short_plan, key=ours, signing_key=theirs))


def test_a_key_that_passes_on_the_link_is_not_logged():
    log = []
    message = mavlink.MAVLink_setup_signing_message(1, 1, KEY, 1)
    Client(len, log.append).receive(message.pack(sender(None)) + heartbeat(sender(None), HOLD))
    assert [each.get_type() for each in decode(log)] == ["HEARTBEAT"]


@pytest.mark.parametrize(
    "content",
    [
        KEY,
        KEY + (123_456).to_bytes(8, "little"),
        KEY.hex().encode() + b"\n",
        f"0x{KEY.hex().upper()}\r\n".encode("utf-8-sig"),
        KEY.hex(" ").encode("utf-16"),
    ],
)
def test_a_key_as_people_save_it(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    assert read_key(tmp_path / "key") == KEY


@pytest.mark.parametrize(
    "content", [b"", b"my secret words", KEY.hex().encode()[:-2], b"abcd" * 10, bytes(32)]
)
def test_what_is_no_key_is_refused_without_being_quoted(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(BadInputError, match="key") as raised:
        read_key(tmp_path / "key")
    assert not content or content.decode() not in str(raised.value)


def test_a_key_given_in_place_of_its_file_is_not_echoed(isarac):
    status, output = isarac("sim", "--signing-key", KEY.hex())
    assert (status, "never the key" in output, KEY.hex() in output) == (2, True, False)
