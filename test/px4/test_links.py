"""Real sockets and pseudo-terminals on loopback: who is heard, and links that close."""

import contextlib
import os
import socket
import tty

import pytest
from pymavlink.dialects.v20 import development as mavlink

from support.links import Bridge, has_mail, udp
from support.processes import free_port


def heartbeat(system=1, mode=50593792):
    message = mavlink.MAVLink_heartbeat_message(2, 12, 29, mode, 3, 3)
    return message.pack(mavlink.MAVLink(None, system, 1))


def test_a_listening_udp_link_keeps_to_the_vehicle():
    address = "127.0.0.1", free_port()
    with Bridge("udpin:{}:{}".format(*address)) as bridge, udp() as vehicle, udp() as other:
        other.sendto(b"noise from someone who came first", address)
        vehicle.sendto(heartbeat(), address)
        other.sendto(heartbeat(mode=196608), address)
        vehicle.sendto(heartbeat(), address)
        bridge.until_beats(2)
        bridge.client.send_heartbeat()
        assert vehicle.recv(99)[0] == mavlink.PROTOCOL_MARKER_V2
        assert not has_mail(other)
        assert bridge.client.telemetry.newest["HEARTBEAT"].custom_mode == 50593792
        assert f"ignores 127.0.0.1:{other.getsockname()[1]}" in bridge.client.link_trouble


def test_a_second_vehicle_on_another_port_is_still_noticed():
    address = "127.0.0.1", free_port()
    with Bridge("udpin:{}:{}".format(*address)) as bridge, udp() as first, udp() as second:
        first.sendto(heartbeat(1), address)
        second.sendto(heartbeat(2), address)
        assert "system 1, system 2" in bridge.until(bridge.client.ambiguity, "the second")


def test_an_outgoing_udp_link_hears_only_whom_it_calls():
    with udp() as vehicle, udp() as other:
        with Bridge("udpout:{}:{}".format(*vehicle.getsockname())) as bridge:
            bridge.client.send_heartbeat()
            ours = vehicle.recvfrom(99)[1]
            other.sendto(heartbeat(9), ours)
            vehicle.sendto(heartbeat(1), ours)
            bridge.until_beats(1)
        assert (bridge.client.target, bridge.client.ambiguity()) == ((1, 1), None)


def test_a_listening_tcp_link_keeps_to_the_vehicle_and_takes_it_back():
    address = "127.0.0.1", free_port(socket.SOCK_STREAM)
    with Bridge("tcpin:{}:{}".format(*address)) as bridge:
        with socket.create_connection(address) as vehicle:
            vehicle.sendall(heartbeat())
            bridge.until_beats(1)
            with socket.create_connection(address) as other:
                other.sendall(heartbeat())
                vehicle.sendall(heartbeat())
                bridge.until_beats(2)
                bridge.client.send_heartbeat()
                assert not has_mail(other)
        with socket.create_connection(address) as vehicle:
            vehicle.sendall(heartbeat())
            bridge.until_beats(3)


def test_a_tcp_server_is_waited_for_and_called_again():
    address = "127.0.0.1", free_port(socket.SOCK_STREAM)
    with Bridge("tcp:{}:{}".format(*address)) as bridge:
        bridge.until(lambda: "refused" in bridge.client.link_trouble, "the first try")
        assert "connection refused" in bridge.client.silence("the link", 1)
        for count in (1, 2):
            with socket.create_server(address) as server:
                server.setblocking(False)

                def accept():
                    with contextlib.suppress(BlockingIOError):
                        return server.accept()[0]

                with bridge.until(accept, "the call") as connection:
                    connection.sendall(heartbeat())
                    bridge.until_beats(count)
                    bridge.client.send_heartbeat()
                    assert connection.recv(99)[0] == mavlink.PROTOCOL_MARKER_V2
            bridge.until(lambda: bridge.client.link_trouble, "the closing")
            bridge.client.send_heartbeat()  # into nothing, without an error


@pytest.mark.parametrize("kind", ["tcp", "serial"])
def test_a_far_end_that_does_not_read_never_blocks_a_write(kind):
    with contextlib.ExitStack() as stack:
        if kind == "tcp":
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            url = "tcp:{}:{}".format(*server.getsockname())
        else:
            far, near = os.openpty()
            stack.callback(lambda: (os.close(far), os.close(near)))
            url = os.ttyname(near)
        bridge = stack.enter_context(Bridge(url))
        for _ in range(80_000):  # 20 MB, more than any buffer on the way
            bridge.link.write(bytes(250))
        if kind == "tcp":
            stack.enter_context(server.accept()[0]).sendall(heartbeat())
        else:
            os.write(far, heartbeat())
        bridge.until_beats(1)


def test_a_serial_port_is_waited_for_and_opened_again(tmp_path):
    device = tmp_path / "ttyACM0"
    with Bridge(f"{device},921600") as bridge:
        for count in (1, 2):
            bridge.until(lambda: "no such device" in bridge.client.link_trouble, "its absence")
            far, near = os.openpty()
            tty.setraw(near)
            device.symlink_to(os.ttyname(near))
            bridge.until(lambda: not bridge.client.link_trouble, "the opening")
            os.write(far, heartbeat())
            bridge.until_beats(count)
            bridge.client.send_heartbeat()
            assert os.read(far, 99)[0] == mavlink.PROTOCOL_MARKER_V2
            device.unlink()
            os.close(far), os.close(near)
            bridge.client.send_heartbeat()
