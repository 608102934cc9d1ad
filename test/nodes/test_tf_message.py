"""The type of /tf is that of ROS 2 Jazzy, whether or not tf2_msgs is installed."""

import importlib.util
import json
import subprocess
import sys

import pytest
from rosbags.typesys import Stores, get_typestore

from isarac_planner.nodes.environment import Domain, private_environment
from support import SUPPORT

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not installed"),
]

TYPE_NAME = "tf2_msgs/msg/TFMessage"
PRINT_TYPE = "from isarac_planner.nodes.tf_message import TFMessage; print(TFMessage)"


@pytest.fixture
def python(tmp_path, monkeypatch):
    """Runs Python in `tmp_path` and a ROS domain of its own. Returns the last line printed."""
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    domain = Domain(None)

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            env=private_environment(domain, tmp_path),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[-1]

    yield run
    domain.release()


def test_a_message_travels_with_the_name_hash_and_bytes_of_jazzy(python):
    seen = json.loads(python(SUPPORT / "tf_checks.py"))
    jazzy = get_typestore(Stores.ROS2_JAZZY)
    assert seen["name"] == TYPE_NAME
    assert seen["hash"] == jazzy.hash_rihs01(TYPE_NAME)
    (transform,) = jazzy.deserialize_cdr(bytes.fromhex(seen["cdr"]), TYPE_NAME).transforms
    assert transform.header.frame_id == "map"
    assert transform.child_frame_id == "base_link"
    assert transform.transform.translation.z == 12.5


def test_an_installed_tf2_msgs_comes_first(python, tmp_path):
    package = tmp_path / "tf2_msgs"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "msg.py").write_text("TFMessage = 'the installed one'")
    assert python("-c", PRINT_TYPE) == "the installed one"


def test_a_source_folder_is_not_taken_for_an_installed_tf2_msgs(python, tmp_path):
    (tmp_path / "tf2_msgs/msg").mkdir(parents=True)
    assert python("-c", PRINT_TYPE) == "<class 'tf2_msgs.msg._tf_message.TFMessage'>"
