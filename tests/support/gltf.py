"""glTF files, built piece by piece."""

import base64
import io
import json

import numpy as np
from PIL import Image

import rastile

TRIANGLE = np.float32([(0, 0, 0), (1, 0, 0), (0, 1, 0)])
UV = np.float32([(0.1, 0.2), (0.9, 0.3), (0.4, 0.8)])
COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}


class Gltf:
    """A file with one buffer, whose scene is every node that has no parent."""

    def __init__(self, folder):
        self.path = folder / "a.gltf"
        self.tree = {"asset": {"version": "2.0"}}
        self.data = b""

    def add(self, kind, **item):
        self.tree.setdefault(kind, []).append(item)
        return len(self.tree[kind]) - 1

    def view(self, data, **fields):
        start = len(self.data)
        self.data += data + bytes(-len(data) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=len(data), **fields)

    def declare(self, array, **fields):
        """An accessor with the array's type and length, and none of its data."""
        kind = ("SCALAR", f"VEC{array.shape[-1]}", f"MAT{array.shape[-1]}")[array.ndim - 1]
        layout = {"count": len(array), "type": kind, "componentType": COMPONENTS[array.dtype.name]}
        return self.add("accessors", **layout | fields)

    def accessor(self, values, **fields):
        array = values if isinstance(values, np.ndarray) else np.float32(values)
        return self.declare(array, bufferView=self.view(array.tobytes()), **fields)

    def image(self, texels):
        file = io.BytesIO()
        Image.fromarray(np.uint8(texels)).save(file, "PNG")
        return self.add("images", bufferView=self.view(file.getvalue()))

    def texture(self, texels=((255,),), sampler=None, **reference):
        fields = {} if sampler is None else {"sampler": self.add("samplers", **sampler)}
        return {"index": self.add("textures", source=self.image(texels), **fields), **reference}

    def primitive(self, material=None, **attributes):
        arrays = {"POSITION": TRIANGLE, **attributes}
        fields = {} if material is None else {"material": self.add("materials", **material)}
        return {"attributes": {k: self.accessor(v) for k, v in arrays.items()}, **fields}

    def show(self, *primitives, **node):
        return self.add("nodes", mesh=self.add("meshes", primitives=primitives), **node)

    def save(self, **fields):
        uri = f"data:application/octet-stream;base64,{base64.b64encode(self.data).decode()}"
        buffers = [{"uri": uri, "byteLength": len(self.data)}, *self.tree.get("buffers", ())]
        self.path.write_text(json.dumps(self.tree | {"buffers": buffers} | fields))
        return self.path

    def load(self, **fields):
        return rastile.load_mesh(self.save(**fields))
