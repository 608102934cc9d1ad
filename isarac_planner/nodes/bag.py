"""An MCAP bag of serialised messages, written with `rosbags`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from isarac_planner.files import sync
from isarac_planner.installation import share_path
from isarac_planner.nodes.topics import Topic


class Bag:
    def __init__(self, path: Path, names: Mapping[Topic, str]) -> None:
        types = get_typestore(Stores.ROS2_JAZZY)
        for file in share_path("msg/Trajectory.msg").parent.glob("*.msg"):
            text = file.read_text(encoding="utf-8")
            types.register(get_types_from_msg(text, f"isarac_planner/msg/{file.stem}"))
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections = {
            topic: self._writer.add_connection(
                name, _type_name(topic), typestore=types, offered_qos_profiles=[_qos(topic)]
            )
            for topic, name in names.items()
        }

    def write(self, topic: Topic, time_s: float, data: bytes) -> None:
        self._writer.write(self._connections[topic], round(time_s * 1e9), data)

    def flush(self) -> None:
        """Write the buffered messages to disk, where `mcap recover` finds them after a crash."""
        storage = cast(McapWriter, self._writer.storage)
        if storage.chunk.msgs:
            storage.close_chunk()
            storage.bio.flush()
            os.fsync(storage.bio.fileno())

    def close(self) -> None:
        self._writer.close()
        for file in (*self._writer.path.iterdir(), self._writer.path):
            sync(file)


def _type_name(topic: Topic) -> str:
    return f"{topic.type.__module__.split('.')[0]}/msg/{topic.type.__name__}"


def _qos(topic: Topic) -> Qos:
    """Return the topic's QoS for the bag, so that a replay latches what the flight latched."""
    durability = QosDurability.TRANSIENT_LOCAL if topic.latched else QosDurability.VOLATILE
    never = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST, topic.latched or 10, QosReliability.RELIABLE, durability,
        never, never, QosLiveliness.AUTOMATIC, never, False,
    )  # fmt: skip
