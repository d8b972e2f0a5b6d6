"""Seeded damage to files. DYTEX_FUZZ multiplies the number of cases."""

import os

import numpy as np
from tampering import editing

EFFORT = int(os.environ.get("DYTEX_FUZZ", 4 if os.environ.get("DYTEX_THOROUGH") else 1))
ODD_VALUES = [
    None, True, -1, 0, 1, 2, 3, 16, 17, 64, 255, 2**31 - 1, 2**31, 2**64, 10**400, 0.5, 1e-20, 1e9,
    -1e9, "", "core", "mean", "context", "cosine", "zstd", "float32", "lapped", "none", "\ud800",
    "context-blocks", "context-pieces", "lapped-even", "held", "alpha", "clear", "tone", "detail",
    "detail_blocks", "regions", "moods", "replay", "replay_rows", "cosine-padded", "solid",
    "morph", "morph_jumps", "flows", "bend_weights", "bends", "weights", "apart", "top_speed",
    [], [1, 1], [1, 1, 1], [1, 1, 1, 1], [[]], {}, {"core": "states"},
]  # fmt: skip


def mutated(generator, data):
    data = bytearray(data)
    at = int(generator.integers(len(data) if generator.random() < 0.7 else min(24, len(data))))
    kind = generator.integers(5)
    if kind == 0:
        del data[at + 1 :]
    elif kind == 1:
        data[at:at] = generator.bytes(int(generator.integers(1, 9)))
    elif kind == 2:
        data[at : at + 4] = [b"\0\0\0\0", b"\xff\xff\xff\xff"][generator.integers(2)]
    else:
        data[at] ^= 1 << int(generator.integers(8))
    return bytes(data)


def places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from places(value)


def forged_header(generator, data):
    with editing(data) as edit:
        options = list(places(edit.header))
        tree, key = options[generator.integers(len(options))]
        if generator.random() < 0.1:
            del tree[key]
        elif type(tree[key]) is int and generator.random() < 0.5:
            tree[key] += int(generator.choice([-16, -1, 1, 16]))
        else:
            tree[key] = ODD_VALUES[generator.integers(len(ODD_VALUES))]
    return edit.data


def forged_array(generator, data):
    with editing(data) as edit:
        name = generator.choice([name for name in edit.file if name in edit.header["arrays"]])
        values = edit.file[name][()]
        changed = mutated(generator, values.tobytes())
        if values.dtype != np.uint8:
            changed = changed[: values.nbytes].ljust(values.nbytes, b"\0")
            changed = np.frombuffer(changed, values.dtype).reshape(values.shape)
        edit.put(name, changed)
    return edit.data
