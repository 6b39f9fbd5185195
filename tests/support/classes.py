"""Three classes, and the first label of each further one."""

from cristae.instances.classes import CLASS_STRIDE

ENTRIES = [
    {"name": "mitochondria", "kind": "objects"},
    {"name": "rough ER", "kind": "area"},
    {"name": "vesicles", "kind": "objects"},
]
ER, VESICLE = CLASS_STRIDE + 1, 2 * CLASS_STRIDE + 1
