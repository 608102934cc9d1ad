"""The vehicle's side of MAVLink's mission protocol, with PX4's answers and timers."""

from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.commander import Commander
from isarac_sim.storage import FENCE, MISSION, POLYGON_IN, POLYGON_OUT, RALLY, Item

_CAPACITY = {MISSION: 65_534, FENCE: 64, RALLY: 32}  # as in SITL; a flight controller holds 500
_GLOBAL_FRAMES = (0, 3, 5, 6)
_PLACED = {MISSION: {16, 17, 19, 21, 22, 31, 195}, FENCE: set(range(5000, 5005)), RALLY: {5100}}
_UNPLACED = {20, 93, 112, 177, 178, 189, 206, 2000, 2500, 2501}
_RETRY_S = 0.25
_TIMEOUT_S = 5.0


class MissionProtocol:
    def __init__(self, commander: Commander, mav: Any) -> None:
        self._commander, self._storage, self._mav = commander, commander.storage, mav
        self._partner = 0, 0
        self._kind = MISSION
        self._count = 0
        self._received: list[Item] = []
        self._is_receiving = False
        self._next_out: int | None = None  # during a download
        self._heard_s = self._asked_s = 0.0

    def handle(self, message: Any) -> None:
        sender = message.get_srcSystem(), message.get_srcComponent()
        if self._is_receiving and sender != self._partner:
            self._mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ERROR, self._kind)
            return
        self._partner, self._heard_s = sender, self._commander.time_s
        match message.get_type():
            case "MISSION_COUNT" if message.mission_type in _CAPACITY:
                self._begin_upload(message.mission_type, message.count)
            case "MISSION_ITEM_INT" | "MISSION_ITEM":
                self._take_item(message)
            case "MISSION_REQUEST_LIST" if not self._is_receiving:
                self._kind, self._next_out = message.mission_type, 0
                count = len(self._storage.items.get(self._kind, []))
                self._mav.mission_count_send(*sender, count, self._kind)
            case "MISSION_REQUEST_INT" | "MISSION_REQUEST" if self._next_out is not None:
                self._give_item(message.seq, self._next_out)
            case "MISSION_ACK":
                self._is_receiving, self._next_out = False, None
            case "MISSION_CLEAR_ALL":
                self._kind = message.mission_type
                for kind in [self._kind] if self._kind in _CAPACITY else _CAPACITY:
                    self._store(kind, [])
                self._end(mavlink.MAV_MISSION_ACCEPTED)

    def step(self) -> None:
        now_s = self._commander.time_s
        if (self._is_receiving or self._next_out is not None) and (
            now_s - self._heard_s > _TIMEOUT_S
        ):
            self._is_receiving, self._next_out = False, None
            self._commander.texts.append("Operation timeout")
        elif self._is_receiving and now_s - self._asked_s >= _RETRY_S:
            self._proceed()

    def _begin_upload(self, kind: int, count: int) -> None:
        if self._next_out is not None or (self._is_receiving and self._received):
            self._mav.mission_ack_send(*self._partner, mavlink.MAV_MISSION_ERROR, kind)  # busy
            return
        self._kind, self._count, self._received, self._is_receiving = kind, count, [], True
        if count > _CAPACITY[kind]:
            self._end(mavlink.MAV_MISSION_NO_SPACE)
        else:
            self._proceed()

    def _take_item(self, message: Any) -> None:
        if not self._is_receiving:  # the last item again means that our ack was lost
            whole = message.seq + 1 == self._count == len(self._received)
            self._end(mavlink.MAV_MISSION_ACCEPTED if whole else mavlink.MAV_MISSION_ERROR)
        elif message.seq == len(self._received):
            if objection := self._objection(message):
                self._end(objection)
            else:
                self._received.append(Item.of(message))
                self._proceed()

    def _objection(self, message: Any) -> int:
        if message.frame not in (*_GLOBAL_FRAMES, mavlink.MAV_FRAME_MISSION):
            return int(mavlink.MAV_MISSION_UNSUPPORTED_FRAME)
        known = _PLACED[self._kind] if message.frame in _GLOBAL_FRAMES else _UNPLACED
        if message.command not in known:
            return int(mavlink.MAV_MISSION_UNSUPPORTED)
        too_few = message.command in (POLYGON_IN, POLYGON_OUT) and not message.param1 >= 3
        return int(mavlink.MAV_MISSION_ERROR if too_few else mavlink.MAV_MISSION_ACCEPTED)

    def _proceed(self) -> None:
        if len(self._received) < self._count:
            self._asked_s = self._commander.time_s
            self._mav.mission_request_int_send(*self._partner, len(self._received), self._kind)
        else:
            self._store(self._kind, self._received)
            self._end(mavlink.MAV_MISSION_ACCEPTED)

    def _store(self, kind: int, items: list[Item]) -> None:
        navigator = self._commander.navigator
        if kind == MISSION:
            navigator.mission_index = 0
        if complaint := self._storage.store(kind, items, navigator.home_m):
            self._commander.texts.append(complaint)

    def _give_item(self, seq: int, expected: int) -> None:
        items = self._storage.items.get(self._kind, [])
        if seq not in (expected, expected - 1) or seq >= len(items):
            self._end(mavlink.MAV_MISSION_ERROR)
            return
        item, self._next_out = items[seq], seq + 1
        fields = item.frame, item.command, seq == 0, 1, *item.parameters, item.x, item.y, item.z
        label = self._kind if self._commander.failsafes.version.labels_its_items else 0
        self._mav.mission_item_int_send(*self._partner, seq, *fields, label)

    def _end(self, result: int) -> None:
        self._is_receiving, self._next_out = False, None
        self._mav.mission_ack_send(*self._partner, result, self._kind)
