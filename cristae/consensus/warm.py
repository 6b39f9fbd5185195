"""`python -m cristae.consensus.warm` compiles the inner loops, so that the first real run need not."""

import numpy as np

from cristae.consensus import METHODS, Answer, Subject, merge_crowd


def main() -> None:
    triangle = np.array([[1, 1], [15, 1], [1, 15]], np.float32)
    subject = Subject("1", [Answer(name, "1", name, (triangle,)) for name in "ab"], (16, 16))
    for method in METHODS:
        for dtype in (np.int32, np.uint16):
            merge_crowd([subject], method=method).subjects["1"].draw(dtype)


if __name__ == "__main__":
    main()
