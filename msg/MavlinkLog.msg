# MAVLink traffic in both directions, as a piece of a .tlog file: each packet follows its
# wall time, in microseconds since 1970, as a big-endian uint64.

uint8[] data
