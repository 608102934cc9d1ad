"""Starts a mission's processes, and sees to it that none outlives the mission."""

import ctypes
import signal
import subprocess
from collections.abc import Mapping
from types import TracebackType
from typing import Self

from isarac_planner.nodes.mission import BRIDGE, ENVIRONMENT, RECORDER, SIMULATOR, Mission

_PR_SET_PDEATHSIG = 1
_EXIT_TIMEOUT_S = 60.0  # the recorder draws the report before it ends


class Supervisor:
    """A context manager that starts and stops a mission's processes.

    Each child is detached from the terminal, so that Ctrl-C reaches them in our order.
    """

    def __init__(self, mission: Mission, environment: Mapping[str, str]) -> None:
        self._mission = mission
        self._environment = {**environment, **ENVIRONMENT}
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._prctl = ctypes.CDLL(None).prctl

    def __enter__(self) -> Self:
        try:
            for process in self._mission.processes:
                with self._mission.log(process).open("wb") as log:
                    self._children[process.key] = subprocess.Popen(
                        process.command,
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=subprocess.STDOUT,
                        env=self._environment,
                        start_new_session=True,
                        preexec_fn=self._in_child,  # noqa: PLW1509
                    )
        except BaseException:
            self._stop_all()
            raise
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._stop_all()

    def ended(self) -> dict[str, int]:
        """Return the exit status of each process that has ended."""
        statuses = {name: child.poll() for name, child in self._children.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def abort(self, number: int, vehicle: str | None = None) -> None:
        """Send the signal `number` to every bridge, or only to that of the label `vehicle`."""
        for process in self._mission.processes:
            is_meant = process.name == BRIDGE and vehicle in (None, process.vehicle)
            if is_meant and process.key in self._children:
                self._children[process.key].send_signal(number)

    def _in_child(self) -> None:
        # If we are killed outright, the bridge must still get to command Return.
        self._prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        # A signal waits until the child has its handlers, so even an early one leaves whole files.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))

    def _stop_all(self) -> None:
        """Stop every process: bridges first, while there is still a vehicle and a recorder."""
        order = {BRIDGE: 0, RECORDER: 1, SIMULATOR: 3}
        started = [process for process in self._mission.processes if process.key in self._children]
        for turn in range(len(order) + 1):
            children = [
                self._children[process.key]
                for process in started
                if order.get(process.name, 2) == turn
            ]
            for child in children:
                child.terminate()
            for child in children:
                try:
                    child.wait(_EXIT_TIMEOUT_S)
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()
