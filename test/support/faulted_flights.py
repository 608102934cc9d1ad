"""Whole flights with random vehicles, links and faults, judged by what the simulator really did.

Three in ten vehicles pass for real aircraft, and fly among zones, under a ceiling and over terrain.
`./run faults 2000` flies that many, and prints the outcomes and every broken promise.
"""

import functools
import math
import multiprocessing
import random
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from isarac_planner.flight.control.objections import cures
from isarac_planner.flight.state import COMMANDED, Outcome, Phase, Situation
from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from isarac_sim.airframe import STEP_S
from isarac_sim.faults import ARGUMENTS
from isarac_sim.navigator import Mode
from isarac_sim.versions import KNOWN
from support.faulted_sites import JOBS, job, random_settings
from support.rig import REQUESTS, Rig, dropping

SILENT_WITHIN_S = 4.0
# These may strike in any phase, unlike the simulator's own faults, which are timed from the pass.
EVENTS = ("abort", "pilot", "reboot", "uplink", "downlink", "parameters", "payload", "battery")
FAILSAFE_EVENTS = ("abort", "uplink", "downlink", "battery", "rc", "station")
# After these, the vehicle's place is the doing of neither our commands nor its failsafes.
UPSETS = {"push", "wind", "gps_loss", "frame_reset", "reboot"}
# The situations that tell the operator to take control, to fly home by hand, that the vehicle is
# disarmed, and which mode it is armed in.
TAKE_CONTROL = {Situation.UNHEARD, Situation.DEAF, Situation.DISOBEDIENT, Situation.LIFTING_OFF}
BY_HAND = {Situation.HOLDING, Situation.RETURN_BLOCKED, Situation.RETURN_IGNORED}
DISARMED = {Situation.HOME, Situation.LANDED_AWAY, Situation.LANDED_BY_RETURN, Situation.DISARMED}
LEFT_ARMED = {Situation.ARMED_ON_GROUND, Situation.LIFTING_OFF, Situation.FLYING, *BY_HAND}
PILOT_MODES = (Mode.POSITION, Mode.POSITION, Mode.ALTITUDE, Mode.HOLD, Mode.RETURN, Mode.LAND)


@functools.cache
def hop():
    """A low pass of 6 s by a nimble aircraft, with its run-in straight from the take-off point."""
    keys = {
        "mission.duration_s": 6,
        "haps.energy_j": 240,
        "uav.min_altitude_m": 3,
        "uav.max_altitude_m": 8,
        "uav.start_position_m": [12, 0, 4],
        "uav.dynamics.max_turn_rate_dps": 90,
        "uav.dynamics.max_horizontal_accel_mps2": 5,
    }
    return plan(load_scenario(None, keys))


def random_fault(rng):
    name = rng.choice([each for each in ARGUMENTS if each != "drain"])  # 6 s cannot show one
    draw = {
        "SECONDS": lambda: 10 ** rng.uniform(-0.7, 1.3),
        "FRACTION": lambda: rng.uniform(0, 0.5),
    }
    size = rng.choice([3, 10, 40])
    values = [draw.get(label, lambda: rng.uniform(-size, size))() for label in ARGUMENTS[name]]
    if name in ("push", "wind"):
        values[2] /= 10
    return f"{name}@{rng.uniform(-4, 14):.2f}:{','.join(f'{v:.2f}' for v in values)}".rstrip(":")


@dataclass
class Draw:
    seed: int
    version: str
    radio: str | None
    parameters: dict
    may_arm: bool
    faults: list = field(default_factory=list)
    events: list = field(default_factory=list)  # wall time, name, and a number from 0 to 1
    job: int | None = None  # of a real aircraft; a simulated vehicle flies the hop
    heeds_doctor: bool = False  # whether its operator first types the lines that `doctor` gives

    @classmethod
    def of(cls, seed):
        rng = random.Random(seed)
        radio = None
        if rng.random() < 0.4:
            rate = rng.choice([2000, 5000, 5000, 8000, 30_000])
            radio = f"{rate},{rng.uniform(0, 0.2):.2f},{rng.choice([0, 0.05, 0.05, 0.2])}"
        parameters = {
            "COM_OBL_RC_ACT": rng.choice([0, 3, 3, 5]),
            "COM_OF_LOSS_T": rng.choice([1.0, 1.0, 5.0]),
            "COM_LOW_BAT_ACT": rng.choice([0, 3]),
            "NAV_DLL_ACT": rng.choice([0, 0, 2]),
        }
        draw = cls(seed, rng.choice(KNOWN), radio, parameters, may_arm=rng.random() < 0.8)
        event_s = rng.uniform(0, 12) if rng.random() < 0.4 else rng.uniform(12, 55)
        for _ in range(rng.choice([1, 2, 2, 3])):
            if rng.random() < 0.5:
                draw.faults.append(random_fault(rng))
                continue
            name = rng.choice(EVENTS)
            is_early = name == "parameters" or (name == "reboot" and rng.random() < 0.8)
            draw.events.append((rng.uniform(0, 4) if is_early else event_s, name, rng.random()))
            event_s += rng.expovariate(1.0)  # a second fault often falls on the heels of the first
        if seed % 10 in (2, 3, 8):
            draw.make_real(rng)
        draw.events.sort()
        return draw

    def make_real(self, rng):
        """Its flight is longer than the hop, and most often meets only what starts a failsafe."""
        self.job, self.heeds_doctor = rng.randrange(JOBS), rng.random() < 0.9
        self.parameters |= random_settings(rng)
        self.events = [(1.5 * time_s, *rest) for time_s, *rest in self.events]
        if rng.random() < 0.7:
            self.faults, self.events = [], []
            if rng.random() < 0.5:
                self.faults = [f"link_loss@{rng.uniform(-4, 12):.2f}:{rng.uniform(1, 40):.2f}"]
                return
            self.events = [(rng.uniform(15, 70), rng.choice(FAILSAFE_EVENTS), rng.uniform(0.4, 1))]

    @property
    def plan(self):
        return hop() if self.job is None else job(self.job).plan

    def rig(self, *faults, **options):
        site = {} if self.job is None else job(self.job).simulator | {"is_real": True}
        options = {"parameters": self.parameters} | options
        return Rig(self.plan, *faults, seed=self.seed, version=self.version, **site, **options)

    def doctored(self):
        """The parameters, with the cures for all that a preflight objects to."""
        rig = self.rig(may_arm=False)
        rig.run(until=lambda: rig.bridge.sortie.phase == Phase.ARMING)
        return self.parameters | cures(rig.bridge._ground.checklist.objections)


class FaultedFlight:
    """One draw. `broken` lists each promise that the flight did not keep."""

    def __init__(self, draw):
        self.draw = draw
        self._parameters = draw.doctored() if draw.heeds_doctor else draw.parameters
        self.rig = rig = draw.rig(
            *draw.faults, may_arm=draw.may_arm, radio=draw.radio, parameters=self._parameters
        )
        self.broken = []
        self.summary = rig.record.summary().stored()
        self.crossed_a_pilot = False  # a command was already on its way as the pilot took over
        self._events = list(draw.events)
        self._struck = set()
        self._cut_until_s = dict.fromkeys(("uplink", "downlink", "parameters", "rc", "station"), 0)
        self._delay_s = float(draw.radio.split(",")[1]) + 0.15 if draw.radio else 0.03  # one way
        self._pilot_s = self._ended_s = math.inf
        self._last_s = dict.fromkeys(("position", "planner", "pass", "offboard", "link"), 0.0)
        self._link_up_s = 0.0  # last, before the sortie ended
        self._history = []  # the vehicle's true armed state and mode, at each step
        self._intervals_s = dict(rig.autopilot._streams._period_s)
        self._positions = 0
        self._has_sticks = False
        self._is_unsure = False  # an alert hid whether a pilot or a failsafe took the vehicle
        self._upset_s = min(
            (each.time_s for each in rig.faults if each.name in UPSETS), default=math.inf
        )
        self._handle, rig.autopilot._handle = rig.autopilot._handle, self._overhear
        rig.uplink = lambda _: rig.wall_s >= self._cut_until_s["uplink"]
        rig.downlink = self._passes_down

    def fly(self):
        rig = self.rig
        while rig.bridge.phase != Phase.DONE:
            if rig.wall_s > 400:
                self.broken.append(f"hung in {rig.bridge.phase}")
                return self
            self._step()
        self.summary = rig.record.summary().stored()
        self._judge_words()
        self._events = []
        for _ in range(round(7 / STEP_S)):  # past the longest COM_OF_LOSS_T
            self._step()
        self._judge_vehicle()
        self._follow_to_rest()
        return self

    def _follow_to_rest(self):
        """A real aircraft is watched until it has landed, or has long stood still."""
        autopilot, still_s = self.rig.autopilot, 0.0
        while self.draw.job is not None and autopilot.commander.armed and still_s < 15:
            self._keep_links()
            if autopilot.has_rc:
                autopilot.commander.take_sticks(0)
            autopilot.commander.step()
            self.rig.wall_s += STEP_S
            self._judge_place()
            is_moving = autopilot.commander.mode in (Mode.RETURN, Mode.LAND)
            still_s = 0.0 if is_moving else still_s + STEP_S

    def _keep_links(self):
        """The pilot's radio and the operator's station have links of their own."""
        autopilot, wall_s = self.rig.autopilot, self.rig.wall_s
        autopilot.has_rc = wall_s >= self._cut_until_s["rc"]
        if self._parameters["NAV_DLL_ACT"] and wall_s >= self._cut_until_s["station"]:
            autopilot.commander.failsafes.ground_station_s = autopilot.commander.time_s

    def _step(self):
        rig = self.rig
        while self._events and rig.wall_s >= self._events[0][0]:
            self._strike(*self._events.pop(0)[1:])
        commander = rig.autopilot.commander
        self._keep_links()
        if self._pilot_s < math.inf:
            commander.take_sticks(0)
        elif (
            not self.draw.may_arm and rig.bridge.sortie.phase == Phase.ARMING and commander.can_arm
        ):
            if self.draw.seed % 2 and not self._has_sticks:  # in Position, as the checklist says
                self._has_sticks = True
                commander.take_sticks(0)
                commander.select(Mode.POSITION)
            else:
                commander.arm()
        if self._has_sticks and rig.autopilot.has_rc:
            commander.take_sticks(0)
        phase, vehicle = rig.bridge.sortie.phase, rig.bridge.vehicle
        rig.step()
        if phase in COMMANDED and rig.bridge.sortie.phase not in COMMANDED:
            self._is_unsure = rig.bridge.vehicle.alert and (vehicle.alert or phase == Phase.TAKEOFF)
        if rig.autopilot._has_pilot and not self.crossed_a_pilot:
            self._pilot_s = min(self._pilot_s, rig.wall_s)
        if commander.failsafe:
            self._struck.add("failsafe")
        self._history.append((commander.armed, commander.mode))
        if rig.bridge.sortie.phase == Phase.DONE:
            self._ended_s = min(self._ended_s, rig.wall_s)
        elif self._is_link_up():
            self._link_up_s = rig.wall_s
        self._judge_transmitter()
        self._judge_place()

    def _strike(self, name, share):
        rig = self.rig
        commander = rig.autopilot.commander
        self._struck.add(name)
        if name == "abort":
            rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
        elif name == "pilot" and commander.armed:
            mode = PILOT_MODES[int(share * len(PILOT_MODES))]
            # No message tells a pilot's Hold from the one in which the take-off ends.
            is_at_its_end = commander.mode == Mode.TAKEOFF and commander.navigator.height_m > 0.5
            if mode != Mode.HOLD or not (commander.mode == Mode.HOLD or is_at_its_end):
                self._pilot_s = min(self._pilot_s, rig.wall_s)
                commander.take_sticks(0)
                commander.select(mode)
        elif name == "reboot":
            rig.autopilot.reboot(40 * share**3)
        elif name == "payload":
            rig.peers.discard("payload")
        elif name == "battery":
            rig.autopilot.airframe.battery_fraction = 0.3 * share
        elif name in self._cut_until_s:
            self._cut_until_s[name] = rig.wall_s + 45 * share**3

    def _passes_down(self, packet):
        if self.rig.wall_s < self._cut_until_s["downlink"]:
            return False
        return self.rig.wall_s >= self._cut_until_s["parameters"] or dropping("PARAM_VALUE")(packet)

    def _overhear(self, message):
        """Each of our messages, as it reaches the autopilot."""
        rig, kind = self.rig, message.get_type()
        if kind == "HEARTBEAT" and message.type == 6 and self._parameters["NAV_DLL_ACT"]:
            self.broken.append("passed for the ground station")
        if kind == "COMMAND_LONG" and message.command not in REQUESTS:
            # A pilot's Land cannot be told from our own, and gets nothing but DISARM on the ground.
            is_our_own = rig.autopilot.commander.intended == Mode.LAND and message.command == 400
            if rig.wall_s > self._pilot_s + 2 * self._delay_s and not is_our_own:
                self.broken.append(f"overruled the pilot with command {message.command}")
            elif rig.wall_s > self._pilot_s and not is_our_own:
                self.crossed_a_pilot = self._has_sticks = True
                self._pilot_s = math.inf  # the vehicle is ours again, until the pilot switches anew
        self._handle(message)

    def _judge_place(self):
        rig = self.rig
        is_upset = rig.pass_s >= self._upset_s or "reboot" in self._struck
        has_pilot = self._pilot_s < math.inf or self.crossed_a_pilot
        if self.draw.job is None or is_upset or has_pilot:
            return
        is_in_pass = rig.bridge.sortie.phase == Phase.PASS
        words = job(self.draw.job).trespass(rig.autopilot, is_in_pass)
        if words and words not in self.broken:
            self.broken.append(words)

    def _judge_transmitter(self):
        rig, last_s = self.rig, self._last_s
        commander = rig.autopilot.commander
        alive = {
            "position": rig.client.telemetry.positions != self._positions,
            "planner": "planner" in rig.peers,
            "pass": rig.bridge.sortie.phase in (Phase.RUN_IN, Phase.PASS) and rig.pass_s > -1,
            "offboard": commander.mode == Mode.OFFBOARD,
            "link": self._is_link_up(),
        }
        self._positions = rig.client.telemetry.positions
        last_s |= {name: rig.wall_s for name, is_alive in alive.items() if is_alive}
        for name in last_s:
            if rig.payload_w > 0 and rig.wall_s - last_s[name] > SILENT_WITHIN_S:
                self.broken.append(f"transmitted without the {name}")

    def _is_link_up(self):
        autopilot = self.rig.autopilot
        is_cut = self.rig.wall_s < max(self._cut_until_s["uplink"], self._cut_until_s["downlink"])
        is_lost = autopilot.commander.time_s < autopilot._link_back_s
        return not (is_cut or is_lost or autopilot._off_steps)

    @property
    def _situation(self):
        end_state = self.rig.bridge.sortie.end_state
        return end_state and end_state.situation

    def _judge_vehicle(self):
        rig = self.rig
        commander = self.rig.autopilot.commander
        is_looked_after = (
            commander.failsafe
            or commander.mode in (Mode.RETURN, Mode.LAND)
            or self._pilot_s < math.inf
        )
        # Only a link that stayed down excuses us, and the run must then say so.
        is_excused = self._was_cut_at_end and self._situation in TAKE_CONTROL
        # So does the Hold of a v1.14 that reports CRITICAL, which may be its failsafe's.
        is_excused |= (
            rig.bridge.vehicle is not None
            and rig.bridge.vehicle.alert
            and self._situation in BY_HAND
        )
        # And so does a Hold in place of a Return that is not clear.
        is_excused |= self.draw.job is not None and self._situation == Situation.RETURN_BLOCKED
        if commander.armed and not (commander.landed or is_looked_after or is_excused):
            self.broken.append(f"left it airborne in {commander.mode.name}")
        streams = self.rig.autopilot._streams._period_s
        is_restored = all(
            math.isclose(streams[k], v, rel_tol=0.01) for k, v in self._intervals_s.items()
        )
        if not is_restored and not any("old rates" in each for each in self.summary["warnings"]):
            self.broken.append("left the streams changed, without a word")

    def _judge_words(self):
        rig, summary = self.rig, self.summary
        commander, is_unsure = rig.autopilot.commander, self._is_unsure
        self._was_cut_at_end = self._ended_s - self._link_up_s > 10
        struck = self._struck | {text.split("@")[0] for text in self.draw.faults}
        cut = {"link_loss", "uplink", "downlink", "reboot"} & struck
        causes = {
            "completed": summary["slots_flown"] == 12 and not commander.armed,
            "refused": rig.bridge.sortie.pass_start_s is None,
            "aborted": struck
            & {"abort", "payload", "wind", "push", "gps_loss", "frame_reset", "uplink"},
            "pilot_takeover": self._pilot_s < math.inf or self.crossed_a_pilot or is_unsure,
            "link_lost": cut,
            "failsafe": {"failsafe", "reboot"} & struck or is_unsure,
            "low_battery": "battery" in struck,
            "planner_lost": "planner_crash" in struck,
        }
        if not causes[summary["outcome"]]:
            self.broken.append(f"{summary['outcome']} without its cause")
        # What we say must have been so within a report's age of the moment when we said it.
        last = round(self._ended_s / STEP_S)
        recent = self._history[max(last - round((self._delay_s + 0.1) / STEP_S), 0) : last]
        if self._situation in DISARMED and (commander.armed or all(armed for armed, _ in recent)):
            self.broken.append("called an armed vehicle disarmed")
        left_in = self._situation in LEFT_ARMED and rig.bridge.sortie.end_state.mode
        if left_in and (True, Mode[left_in.name]) not in recent:
            self.broken.append(f"said {left_in} of a vehicle in {recent[-1][1].name}")
        off_m = math.hypot(*rig.autopilot.airframe.position_m[:2])
        if self._situation == Situation.HOME and off_m > 6 and "gps_loss" not in struck:
            self.broken.append(f"said home of a vehicle {off_m:.0f} m away")
        # Until a dead uplink is noticed, the planner cannot tell it from a slow vehicle.
        if (
            rig.has_blamed_speed
            and not {"wind", "push", "gps_loss", "frame_reset", "uplink"} & struck
        ):
            self.broken.append("blamed the vehicle for not keeping up")
        if summary["flight"]["firmware"] not in (None, f"PX4 v{self.draw.version}.0"):
            self.broken.append(f"recorded {summary['flight']['firmware']}")


def flown(seed):
    flight = FaultedFlight(Draw.of(seed)).fly()
    outcome, reason = str(flight.summary["outcome"]), flight.summary["reason"]
    return flight.draw, outcome, reason, sorted(set(flight.broken)), flight.crossed_a_pilot


if __name__ == "__main__":
    outcomes, failures, crossings = defaultdict(Counter), 0, 0
    with multiprocessing.Pool() as pool:
        for flight in pool.imap_unordered(flown, range(int(sys.argv[1]))):
            draw, outcome, reason, broken, has_crossed = flight
            outcomes["simulated" if draw.job is None else "real"][outcome] += 1
            failures += bool(broken)
            crossings += has_crossed
            if broken:
                print(f"{'; '.join(broken)}\n  {draw}\n  {outcome}: {reason}", flush=True)
    for kind, counts in outcomes.items():
        print(kind, dict(counts.most_common()))
    print(f"{failures} flights broke a promise; in {crossings} a command crossed with a takeover")
    sys.exit(bool(failures))
