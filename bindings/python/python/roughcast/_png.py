"""The one picture format that the package writes itself, so that a notebook needs no imaging library."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

SIGNATURE = b"\x89PNG\r\n\x1a\n"
COLOUR_TYPE_OF_CHANNELS = {3: 2, 4: 6}


def png(picture: NDArray[np.uint8]) -> bytes:
    """From rows, columns, and RGB or RGBA."""
    height, width, channels = picture.shape
    header = struct.pack(">IIBBBBB", width, height, 8, COLOUR_TYPE_OF_CHANNELS[channels], 0, 0, 0)
    # Each row starts with its filter, which is none.
    rows = b"".join(b"\0" + row.tobytes() for row in picture)
    return SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", zlib.compress(rows)) + _chunk(b"IEND", b"")


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
