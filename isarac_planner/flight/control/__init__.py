"""The half of a flight that runs in the bridge: the state machine, guidance and preflight."""
