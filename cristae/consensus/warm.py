"""`python -m cristae.consensus.warm` compiles the inner loops, so that the first real run need not."""

from collections.abc import Iterable

import numpy as np

from cristae.consensus.merging import merge_crowd
from cristae.consensus.records import Answer
from cristae.consensus.subjects import METHODS, Subject
from cristae.consensus.tiffs import mask_tiff


def warm_up(methods: Iterable[str] = METHODS, *, labels: bool = True) -> None:
    triangle = np.array([[1, 1], [15, 1], [1, 15]], np.float32)
    subject = Subject("1", [Answer(name, "1", name, (triangle,)) for name in "ab"], (16, 16))
    for method in methods:
        result = merge_crowd([subject], method=method).subjects["1"]
        mask_tiff(result)
        if labels:
            result.draw(np.int32)


if __name__ == "__main__":
    warm_up()
