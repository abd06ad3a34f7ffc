"""The geometry nodes that show, of all the faces in a cut mesh, those of the present frame.

They read nothing but the frame number and the mesh's attributes, so frames may come in any order.
"""

import math
from typing import Any

import bpy

from .cut_mesh import BIRTH, DEATH, INSIDE, NORMAL, REST

LEAD = 0.45  # of a frame; the faces must not change while the shutter is open
SHARP = math.radians(30)  # between inside faces


class Builder:
    def __init__(self, tree: bpy.types.NodeTree) -> None:
        self.tree = tree

    @staticmethod
    def modifier(name: str) -> "Builder":
        """For a new group that takes a geometry and gives one."""
        tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
        for side in ("INPUT", "OUTPUT"):
            tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
        return Builder(tree)

    def node(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        """Add a node. Each input, by name or number, is a socket or a constant."""
        node = self.tree.nodes.new(kind)
        column, row = divmod(len(self.tree.nodes), 4)
        node.location = 220 * column, -240 * row
        for name, value in settings.items():
            setattr(node, name, value)
        for key, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[key])
            else:
                node.inputs[key].default_value = value
        return node

    def out(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        return self.node(kind, inputs, **settings).outputs[0]

    def read(self, name: str, kind: str = "FLOAT") -> Any:
        return self.out("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)

    def math(self, operation: str, *operands: Any) -> Any:
        return self.out("ShaderNodeMath", dict(enumerate(operands)), operation=operation)

    def store(self, mesh: Any, name: str, kind: str, domain: str, **inputs: Any) -> Any:
        inputs |= {"Geometry": mesh, "Name": name}
        return self.out("GeometryNodeStoreNamedAttribute", inputs, data_type=kind, domain=domain)

    def place(self, mesh: Any, positions: Any) -> Any:
        return self.out("GeometryNodeSetPosition", {"Geometry": mesh, "Position": positions})


def new_group(name: str, first_cut: int, keep_normals: bool) -> bpy.types.NodeTree:
    build = Builder.modifier(name)
    mesh = build.out("NodeGroupInput")
    time = build.math("ADD", build.node("GeometryNodeInputSceneTime").outputs["Frame"], LEAD)
    unborn = build.math("LESS_THAN", time, build.read(BIRTH))
    alive = build.math("LESS_THAN", time, build.read(DEATH))
    shown = {"Geometry": mesh, "Selection": build.math("SUBTRACT", alive, unborn)}
    mesh = build.out("GeometryNodeSeparateGeometry", shown, domain="FACE")
    uncut = build.math("LESS_THAN", time, first_cut)
    choice = {"Switch": uncut, "True": mesh, "False": _shaded(build, mesh, keep_normals)}
    mesh = build.out("GeometryNodeSwitch", choice, input_type="GEOMETRY")
    build.node("NodeGroupOutput", {0: mesh})
    return build.tree


def _shaded(build: Builder, mesh: Any, keep_normals: bool) -> Any:
    """Done in the rest shape, since Blender keeps custom normals relative to the surface."""
    moved = "pliant_position"
    position = build.out("GeometryNodeInputPosition")
    mesh = build.store(mesh, moved, "FLOAT_VECTOR", "POINT", Value=position)
    mesh = build.place(mesh, build.read(REST, "FLOAT_VECTOR"))
    rim = _rim(build)
    mesh = build.store(mesh, "sharp_edge", "BOOLEAN", "EDGE", Selection=rim, Value=True)
    mesh = build.store(mesh, "crease_edge", "FLOAT", "EDGE", Selection=rim, Value=1.0)
    if keep_normals and bpy.app.version >= (4, 5):
        normals = {"Mesh": mesh, "Custom Normal": build.read(NORMAL, "FLOAT_VECTOR")}
        mesh = build.out(
            "GeometryNodeSetMeshNormal", normals, mode="TANGENT_SPACE", domain="CORNER"
        )
    mesh = build.place(mesh, build.read(moved, "FLOAT_VECTOR"))
    return build.out("GeometryNodeRemoveAttribute", {"Geometry": mesh, "Name": moved})


def _rim(build: Builder) -> Any:
    """Edges between the inside and the outside, and folds of the inside."""
    of_face = build.math("MULTIPLY", build.read(INSIDE), 1.0)
    share = build.out("GeometryNodeFieldOnDomain", {0: of_face}, domain="FACE", data_type="FLOAT")
    folded = build.math("GREATER_THAN", build.out("GeometryNodeInputMeshEdgeAngle"), SHARP)
    border = build.math("LESS_THAN", share, 0.99)
    return build.math("MULTIPLY", share, build.math("MAXIMUM", folded, border))
