"""Sound files of each format that Pliant parses, and seeded ways of damaging them."""

import io
import re

import mesh_files as files
import numpy as np
import volume_files

SCENE = b"""version = 1
[scene]
fps = 24
frame_end = 2
[solver]
substeps = 2
[[body]]
name = "a"
mesh = "pair.node"
units = "cm"
scale = [1, 2, 3]
material = { preset = "rubber", young = 1e6 }
[[body.pin]]
box = [[-1, -1, -1], [0, 1, 1]]
keys = [{ frame = 1 }, { frame = 9, rotation = [45, 0, 0] }]
[[collider]]
plane = { point = [0, 0, -1], normal = [0, 0, 1] }
[[blade]]
edge = [[0, -1, 2], [0, 1, 2]]
"""
PAIR = {
    "pair.node": b"4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n",
    "pair.ele": b"1 4 0\n1 1 2 3 4\n",
}
_WORDS = [b"0", b"-1", b"3", b"1.5", b"nan", b"1e308", b"1e-320", b"2000000000", b"9" * 30, b""]
_WORDS += [b"300000000", b"[]", b"{}", b'"x"', b"true", b"null"]
_INTEGERS = [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\0\0", b"\x10\0\0\x10"]


def originals():
    field = io.BytesIO()
    np.savez(field, values=np.pad([[[-2.0]]], 1) + 1, origin=[0, 0, 0], spacing=1)
    return {
        "a.obj": files.obj(),
        "a.off": files.off(),
        "a.ply": files.ply(),
        "b.ply": files.ply(order="<"),
        "a.stl": files.stl(),
        "b.stl": files.stl(binary=True),
        "a.gltf": files.gltf()[0],
        "a.glb": files.gltf(binary=True)[0],
        "a.npz": field.getvalue(),
        "a.toml": SCENE,
        **PAIR,
        **volume_files.cubes(),
    }


def mutated(data, random):
    """`data` after one to three accidents, chosen by a `random.Random`."""
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(data) + 1)
        end, new = start, b""
        match random.randrange(8):
            case 0:
                end = len(data)
            case 1:
                end, new = start + 1, random.randbytes(1)
            case 2:
                end = start + random.randrange(40)
            case 3:
                new = data[start : start + random.randrange(80)] * random.choice([1, 2, 200])
            case 4:
                end, new = start + 4, random.choice(_INTEGERS)
            case _ if numbers := list(re.finditer(rb"-?\d[\d.e+-]*", data)):
                (start, end), new = random.choice(numbers).span(), random.choice(_WORDS)
        data = data[:start] + new + data[end:]
    return data
