"""What every node shares: its parameters, its signals and its main function."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from isarac_planner.errors import BadInputError
from isarac_planner.files import printable
from isarac_planner.inputs.loading import load_scenario
from isarac_planner.model.assignment import Assignment
from isarac_planner.nodes import environment


class MissionNode(Node):
    """The base of every node. A signal only sets `stop_signal`, so the node can finish its work."""

    niceness = 0
    stop_signal: signal.Signals | None = None

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        path = self.setting("scenario", "", "The scenario file; empty for the default mission")
        self.scenario_file = Path(path) if path else None
        self.scenario = load_scenario(self.scenario_file)

    @cached_property
    def assignment(self) -> Assignment:
        """The whole pass's assignment: from the plan if `scenario` names one, else the scenario."""
        from isarac_planner.planning.reuse import stored_plan  # only some nodes need the planner

        stored = stored_plan(self.scenario_file)
        return stored.assignment.from_the_beginning() if stored else Assignment.of(self.scenario)

    def setting(self, name: str, default: Any, description: str) -> Any:
        """Declare and read a parameter. A whole number will do for a float."""
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, float) and type(value) is int:
            return float(value)
        if type(value) is not type(default):
            raise BadInputError(
                f"parameter {name}: should be a {type(default).__name__} (got {value!r})"
            )
        return value

    def every(self, period_wall_s: float, callback: Callable[[], object]) -> None:
        """Start a timer on the steady clock. ROS's default stalls if the wall clock steps back."""
        self.create_timer(period_wall_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def run(self) -> int:
        """Serve the callbacks until a stop signal comes, and return the exit status."""
        while not self.stop_signal:
            self.spinner.spin_once(timeout_sec=0.1)
        return 0

    def tell(self, text: str) -> None:
        """Log `text` for `ros2 launch` to show, made printable as it may quote a file."""
        self.get_logger().info(printable(text))

    def warn(self, text: str) -> None:
        """Log `text` as a warning, made printable."""
        self.get_logger().warning(printable(text))

    @classmethod
    def main(cls) -> None:
        def note(number: int, _: object) -> None:
            cls.stop_signal = signal.Signals(number)

        environment.on_stop_signal(note)
        # `isarac fly` holds signals back until a node is ready for them.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, environment.STOP_SIGNALS)
        os.nice(cls.niceness)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        try:
            node = cls()  # type: ignore[call-arg]
            status = node.run()
            node.destroy_node()
        except BadInputError as error:
            print(printable(str(error)), file=sys.stderr)
            status = 2
        rclpy.try_shutdown()
        with contextlib.suppress(OSError):  # the log's disk may be full, or its terminal gone
            sys.stdout.flush()
        os._exit(status)  # a solver's thread may be in the middle of a step
