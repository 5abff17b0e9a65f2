"""What a bad serial line does to the bytes."""

import random

from firmware_sim.vehicle.faults import Faults

BOOT_CHATTER = b"\xff\xfe\r\nbootloader 2.1\r\nmemory test... ok\r\n\0\0starting application\r\n"
_MOST_STRAY_BYTES = 24


def spoil(data: bytes, faults: Faults, time_s: float, chance: random.Random) -> bytes:
    """Damage each frame, or part of one, with the likelihood that the faults give."""
    noise, cuts = faults.strength("noise", time_s, 0), faults.strength("half_frames", time_s, 0)
    if not noise and not cuts:
        return data
    pieces = [bytearray(piece) for piece in data.split(b"\0")]
    for piece in filter(None, pieces):
        if chance.random() < noise:
            piece[chance.randrange(len(piece))] ^= 1 << chance.randrange(8)
            piece += chance.randbytes(chance.randrange(_MOST_STRAY_BYTES))
        if chance.random() < cuts:
            del piece[chance.randrange(len(piece)) :]
    return b"\0".join(pieces)
