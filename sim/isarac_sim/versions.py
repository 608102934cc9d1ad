"""How PX4's versions differ, in what a client can see."""

from dataclasses import dataclass

from isarac_sim.parameters import DEFAULTS, Parameters

KNOWN = ("1.14", "1.15", "1.16", "1.17", "1.18")
USUAL = "1.17"


@dataclass(frozen=True)
class Version:
    minor: int

    @classmethod
    def parse(cls, text: str) -> "Version":
        """Parse a version such as v1.17, or raise a ValueError that says what was expected."""
        if (name := text.removeprefix("v")) not in KNOWN:
            raise ValueError(f"{text}: the stand-in knows {', '.join(KNOWN)}")
        return cls(int(name.split(".")[1]))

    @property
    def number(self) -> int:
        """The release's number, as AUTOPILOT_VERSION encodes it."""
        return 1 << 24 | self.minor << 16 | 0xFF

    @property
    def warns_as_critical(self) -> bool:
        return self.minor < 15

    @property
    def labels_its_items(self) -> bool:
        """Whether a fence's or a rally point's item says so in its mission_type."""
        return self.minor >= 15

    @property
    def has_current_mode(self) -> bool:
        return self.minor >= 16

    @property
    def gives_interval_on_request(self) -> bool:
        """Whether REQUEST_MESSAGE gives an interval. GET_MESSAGE_INTERVAL does in every version."""
        return self.minor >= 17

    @property
    def interval_when_off(self) -> int:
        return -1 if self.minor >= 17 else 0

    @property
    def acts_on_missing_sticks(self) -> bool:
        """Whether NAV_RCL_ACT replaces a stick mode without sticks. v1.17 is assumed not to."""
        return self.minor >= 18

    @property
    def reports_unknown_parameters(self) -> bool:
        return self.minor >= 18

    def parameters(self) -> Parameters:
        """Return the parameters that this version has, at their defaults."""
        own = dict(DEFAULTS)
        if self.minor < 15:
            del own["COM_FLTT_LOW_ACT"], own["COM_WIND_MAX_ACT"]
        if self.minor >= 18:
            for gone in (
                "COM_RC_OVERRIDE",
                "COM_RC_STICK_OV",
                "COM_TAKEOFF_ACT",
                "COM_IMB_PROP_ACT",
            ):
                del own[gone]
            own |= {"MAN_OVERRIDE_SPD": 1.0, "COM_GNSSLOSS_ACT": 0}
        return own
