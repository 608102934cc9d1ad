"""A link between a vehicle's UDP port and the bridge, which a test can thin, cut and overhear."""

import contextlib
import select
import socket
import threading
import time

from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.radio import Radio, RadioSpec
from support.processes import free_port


class Relay:
    """The vehicle sends to `vehicle_port`, and the bridge connects to `url`, by TCP."""

    def __init__(self, vehicle_port, radio=None):
        self._vehicle = socket.socket(type=socket.SOCK_DGRAM)
        self._vehicle.bind(("127.0.0.1", vehicle_port))
        self._address = "127.0.0.1", free_port(socket.SOCK_STREAM)
        self.url = "tcp:{}:{}".format(*self._address)
        spec = RadioSpec.parse(radio or "1e12,0,0")
        self._up, self._down = Radio(spec, 0), Radio(spec, 1)
        self._parser = mavlink.MAVLink(None)
        self._parser.robust_parsing = True
        self._server = self._bridge = self._peer = None
        self.sent_up = []  # each of the bridge's messages
        self.is_up = True  # False closes the connection and the server
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._finished.set()
        self._thread.join()
        self._hang_up()
        self._vehicle.close()

    def modes_commanded(self):
        commands = (each for each in self.sent_up if each.get_type() == "COMMAND_LONG")
        return [(each.param2, each.param3) for each in commands if each.command == 176]

    def _hang_up(self):
        for each in filter(None, (self._server, self._bridge)):
            each.close()
        self._server = self._bridge = None

    def _serve(self):
        while not self._finished.is_set():
            if not self.is_up:
                self._hang_up()
            elif not self._server:
                self._server = socket.create_server(self._address)
            sockets = list(filter(None, (self._vehicle, self._server, self._bridge)))
            for ready in select.select(sockets, [], [], 0.002)[0]:
                self._read(ready)
            for packet in self._up.arrived(time.monotonic()):
                if self._peer:
                    self._vehicle.sendto(packet, self._peer)
            for packet in self._down.arrived(time.monotonic()):
                with contextlib.suppress(OSError):
                    self._bridge and self._bridge.sendall(packet)

    def _read(self, ready):
        if ready is self._vehicle:
            packet, self._peer = ready.recvfrom(4096)
            self._down.send(packet, time.monotonic())
        elif ready is self._server:
            self._bridge = ready.accept()[0]
            self._bridge.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            data = b""
            with contextlib.suppress(OSError):
                data = ready.recv(65_536)
            if not data and ready is self._bridge:
                ready.close()
                self._bridge = None
            for message in self._parser.parse_buffer(data) or []:
                self.sent_up.append(message)
                self._up.send(bytes(message.get_msgbuf()), time.monotonic())
