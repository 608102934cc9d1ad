"""UDP, TCP and serial ports that never block, and that open again when they close.

pymavlink's own ports block on a full buffer, stay closed, and answer whoever writes to them.
"""

import contextlib
import errno
import math
import re
import select
import socket
import struct
import time
from dataclasses import dataclass
from typing import Protocol

import serial

from isarac_planner.errors import BadInputError

_DEFAULT_BAUD = 115_200  # pymavlink's
Peer = tuple[str, int]  # an address; a link with only one far end uses ONLY_PEER
ONLY_PEER = "", 0
_MAX_READS = 2000  # bounds one call, should a peer flood the link
_MAX_CALLERS = 16  # who are answered until one of them is chosen
_REOPEN_WALL_S = 0.1
_STALE_WALL_S = 3.0  # a pulled cable closes nothing; it only makes a connection silent
_SERIAL_BACKLOG_BYTES = 1024


@dataclass(frozen=True)
class Url:
    device: str
    baud: int | None = None  # for a serial port

    @classmethod
    def parse(cls, text: str) -> "Url":
        """Accept only links. Given another name, pymavlink would replay or even run that file."""
        network = re.fullmatch(r"(udpin|udpout|udp|tcp|tcpin):[\w.-]+:(\d{1,5})", text)
        if network and 0 < int(network[2]) < 65536:
            return cls(text)
        if serial := re.fullmatch(r"(/[^,]+?|COM\d+)(?:[,:](\d+))?", text):
            return cls(serial[1], int(serial[2] or _DEFAULT_BAUD))
        raise BadInputError(
            f"connection: {text!r} is not a MAVLink URL; use udpin:HOST:PORT, udpout:HOST:PORT, "
            "tcp:HOST:PORT, or a serial port such as /dev/ttyACM0,921600"
        )

    def __str__(self) -> str:
        return f"{self.device} at {self.baud} baud" if self.baud else self.device


class Transport(Protocol):
    trouble: str  # why it is not open, if it is not

    def read(self, timeout_s: float) -> list[tuple[Peer, bytes]]:
        """Return all that has arrived and from whom, after waiting up to `timeout_s`."""

    def write(self, packet: bytes) -> None:
        """Send a packet now or never: a late command may no longer be the right one."""

    def keep_to(self, peer: Peer) -> None:
        """Write to no one else from now on."""

    def close(self) -> None: ...


def open_transport(url: Url) -> Transport:
    """Open the port, socket or device of a URL.

    Raises OSError for what waiting cannot mend, such as a port in use or an unknown host.
    """
    if url.baud:
        return _Serial(url.device, url.baud)
    scheme, host, port = url.device.split(":")
    address = socket.gethostbyname(host), int(port)
    if scheme.startswith("udp"):
        return _Udp(address, listens=scheme != "udpout")
    return _TcpServer(address) if scheme == "tcpin" else _TcpClient(address)


def _wait(sockets: list[socket.socket], timeout_s: float) -> None:
    if sockets:
        select.select(sockets, [], [], timeout_s)
    else:
        time.sleep(timeout_s)


class _Udp:
    trouble = ""

    def __init__(self, address: Peer, *, listens: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._listens = listens
        self._callers: list[Peer] = []
        self._is_chosen = False
        try:
            if listens:
                self._socket.bind(address)
            else:
                self._socket.connect(address)
        except OSError:
            self.close()
            raise

    def read(self, timeout_s: float) -> list[tuple[Peer, bytes]]:
        _wait([self._socket], timeout_s)
        arrived: list[tuple[Peer, bytes]] = []
        with contextlib.suppress(OSError):  # there is no more, or no one listens at the far end
            while len(arrived) < _MAX_READS:
                data, peer = self._socket.recvfrom(65_535)
                arrived.append((peer, data))
                if not self._is_chosen and peer not in self._callers:
                    self._callers = [*self._callers, peer][-_MAX_CALLERS:]
        return arrived

    def write(self, packet: bytes) -> None:
        if not self._listens:
            with contextlib.suppress(OSError):
                self._socket.send(packet)
            return
        for peer in self._callers:
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, peer)

    def keep_to(self, peer: Peer) -> None:
        self._callers = [peer]
        self._is_chosen = True

    def close(self) -> None:
        self._socket.close()


class _Connection:
    """One TCP connection, which may still be connecting."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.trouble = ""  # set once it is of no more use
        self._heard_wall_s = time.monotonic()
        self._unsent = b""  # the rest of a packet that went out in part

    def read(self) -> list[bytes]:
        chunks: list[bytes] = []
        try:
            while len(chunks) < _MAX_READS and not self.trouble:
                if chunk := self.socket.recv(4096):
                    chunks.append(chunk)
                else:
                    self.trouble = "the far end closed the connection"
        except OSError as error:
            self._note(error)
        if chunks:
            self._heard_wall_s = time.monotonic()
        elif time.monotonic() - self._heard_wall_s > _STALE_WALL_S:
            self.trouble = self.trouble or "the far end does not answer"
        return chunks

    def write(self, packet: bytes) -> None:
        try:
            if self._unsent:
                self._unsent = self._unsent[self.socket.send(self._unsent) :]
            if not self._unsent:
                self._unsent = packet[self.socket.send(packet) :]
        except OSError as error:
            self._note(error)

    def drop(self) -> None:
        """Close the connection, and discard what waits to go out."""
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()

    def _note(self, error: OSError) -> None:
        if not isinstance(error, BlockingIOError) and error.errno != errno.ENOTCONN:
            self.trouble = self.trouble or str(error.strerror).lower()


class _TcpClient:
    def __init__(self, address: Peer) -> None:
        self._address = address
        self._connection: _Connection | None = None
        self._opened_wall_s = -math.inf
        self.trouble = ""
        self._open()

    def read(self, timeout_s: float) -> list[tuple[Peer, bytes]]:
        if not self._connection and time.monotonic() - self._opened_wall_s > _REOPEN_WALL_S:
            self._open()
        _wait([self._connection.socket] if self._connection else [], timeout_s)
        if not self._connection:
            return []
        chunks = self._connection.read()
        if chunks or self._connection.trouble:
            self.trouble = self._connection.trouble
        if self._connection.trouble:
            self._connection.drop()
            self._connection = None
        return [(ONLY_PEER, chunk) for chunk in chunks]

    def write(self, packet: bytes) -> None:
        if self._connection:
            self._connection.write(packet)

    def keep_to(self, peer: Peer) -> None:
        pass

    def close(self) -> None:
        if self._connection:
            self._connection.socket.close()

    def _open(self) -> None:
        self._opened_wall_s = time.monotonic()
        self._connection = _Connection(socket.socket(socket.AF_INET, socket.SOCK_STREAM))
        try:
            self._connection.socket.connect(self._address)
        except BlockingIOError:
            pass  # a later read tells how it went
        except OSError as error:
            self._connection.trouble = str(error.strerror).lower()


class _TcpServer:
    """A TCP port that listens for the vehicle.

    Once a peer is chosen, only its host may call, and only after its connection has ended.
    """

    trouble = ""

    def __init__(self, address: Peer) -> None:
        self._listener = socket.create_server(address)
        self._listener.setblocking(False)
        self._connections: dict[Peer, _Connection] = {}
        self._chosen: Peer | None = None

    def read(self, timeout_s: float) -> list[tuple[Peer, bytes]]:
        _wait(
            [self._listener, *(caller.socket for caller in self._connections.values())], timeout_s
        )
        arrived = self._read_connections()
        if self._accept():
            arrived += self._read_connections()
        return arrived

    def write(self, packet: bytes) -> None:
        for connection in self._connections.values():
            connection.write(packet)

    def keep_to(self, peer: Peer) -> None:
        self._chosen = peer
        for other in self._connections.keys() - {peer}:
            self._connections.pop(other).drop()

    def close(self) -> None:
        for connection in self._connections.values():
            connection.socket.close()
        self._listener.close()

    def _read_connections(self) -> list[tuple[Peer, bytes]]:
        arrived = []
        for peer, connection in list(self._connections.items()):
            arrived += [(peer, chunk) for chunk in connection.read()]
            if connection.trouble:
                self._connections.pop(peer).drop()
        return arrived

    def _accept(self) -> bool:
        try:
            connection, peer = self._listener.accept()
        except OSError:
            return False
        is_welcome = len(self._connections) < _MAX_CALLERS
        if self._chosen:
            is_welcome = not self._connections and peer[0] == self._chosen[0]
        if is_welcome:
            self._connections[self._chosen or peer] = _Connection(connection)
        else:
            connection.close()
        return is_welcome


class _Serial:
    """A serial port. A missing one is waited for, since USB needs the vehicle to have power."""

    def __init__(self, device: str, baud: int) -> None:
        self._port = serial.Serial(baudrate=baud, timeout=0, write_timeout=0, exclusive=True)
        self._port.port = device
        self._opened_wall_s = -math.inf
        self.trouble = ""
        error = self._open()
        if error and error.errno != errno.ENOENT:
            raise error

    def read(self, timeout_s: float) -> list[tuple[Peer, bytes]]:
        if not self._port.is_open and time.monotonic() - self._opened_wall_s > _REOPEN_WALL_S:
            self._open()
        data = b""
        if self._port.is_open:
            try:
                data = self._read_open(timeout_s)
            except OSError:
                self._lose()
        else:
            time.sleep(timeout_s)
        return [(ONLY_PEER, data)] if data else []

    def write(self, packet: bytes) -> None:
        try:
            if self._port.is_open and self._has_room():
                self._port.write(packet)
        except OSError:
            self._lose()

    def keep_to(self, peer: Peer) -> None:
        pass

    def close(self) -> None:
        self._port.close()

    def _open(self) -> OSError | None:
        self._opened_wall_s = time.monotonic()
        try:
            self._port.open()
        except ValueError as error:  # a baud rate that the port does not take
            self.trouble = str(error)
            return OSError(errno.EINVAL, self.trouble)
        except OSError as error:
            self.trouble = "there is no such device" if error.errno == errno.ENOENT else str(error)
            return error
        self.trouble = ""
        return None

    def _read_open(self, timeout_s: float) -> bytes:
        if hasattr(self._port, "fd"):
            select.select([self._port.fd], [], [], timeout_s)
        elif not self._port.in_waiting:  # a port on Windows has no descriptor, and is polled
            time.sleep(timeout_s)
        data = b""
        for _ in range(_MAX_READS):
            if not (chunk := self._port.read(4096)):
                break
            data += chunk
        return data

    def _has_room(self) -> bool:
        """Return whether the port can take a write. Without room, pyserial would spin."""
        if hasattr(self._port, "fd") and not select.select([], [self._port.fd], [], 0)[1]:
            return False
        return bool(self._port.out_waiting < _SERIAL_BACKLOG_BYTES)

    def _lose(self) -> None:
        self.trouble = "the device went away"
        with contextlib.suppress(OSError):
            self._port.close()
