"""Recently decoded slices, shared by all readers so that memory is bounded however many are open."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

_CAPACITY_BYTES = 96 * 1024**2


class _SliceCache:
    def __init__(self) -> None:
        self._slices: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, decode: Callable[[], np.ndarray]) -> np.ndarray:
        """The slice under `key`, decoding it if needed. The newest always stays, whatever its size."""
        with self._lock:
            if key in self._slices:
                self._slices.move_to_end(key)
                return self._slices[key]
        pixels = decode()
        with self._lock:
            if key not in self._slices:
                self._slices[key] = pixels
                self._bytes += pixels.nbytes
            while self._bytes > _CAPACITY_BYTES and len(self._slices) > 1:
                self._bytes -= self._slices.popitem(last=False)[1].nbytes
        return pixels


decoded_slices = _SliceCache()
