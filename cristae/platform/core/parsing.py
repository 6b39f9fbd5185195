"""Reading the JSON of a request, within the limits."""

from typing import IO, Any

import numpy as np
import orjson
from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser

from cristae import limits

_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[{]}"'))


class JsonParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        text = stream.read(limits.MAX_REQUEST_BYTES)
        # Measured on the text, since parsed values take twenty times its room.
        containers = text.count(b"[") + text.count(b"{")
        if containers + text.count(b",") > limits.MAX_JSON_VALUES:
            raise ParseError(f"A request can hold at most {limits.MAX_JSON_VALUES:,} values.")
        if containers > limits.MAX_JSON_DEPTH and _is_too_deep(text):
            raise ParseError(f"JSON can be nested at most {limits.MAX_JSON_DEPTH} deep.")
        try:
            return orjson.loads(text)
        except orjson.JSONDecodeError as error:
            raise ParseError(f"JSON parse error - {error}") from None


def _is_too_deep(text: bytes) -> bool:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = np.frombuffer(unescaped.translate(_STEPS, _NOT_STRUCTURE), np.int8)
    in_string = np.logical_xor.accumulate(steps == 0)
    return bool((np.cumsum(steps[~in_string & (steps != 0)], dtype=np.int8) > limits.MAX_JSON_DEPTH).any())
