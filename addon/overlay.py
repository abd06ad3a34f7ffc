"""Drawing over the viewport and the timeline, which leaves nothing in the file."""

from functools import cache
from typing import Any

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from ..core.arrays import Floats, Ints

Colour = tuple[float, float, float]

ACCENT = (0.95, 0.45, 0.15)
_BAR_HEIGHT, _SCROLL_BAR = 4, 14  # pixels

_VERTEX = "void main() { place = point; gl_Position = to_screen * vec4(point, 1.0); }"
# A face's normal comes from the slopes of its position, so that faces can share their points.
_FRAGMENT = """
void main() {
  vec3 normal = cross(dFdx(place), dFdy(place));
  float facing = abs(dot(normal, light.xyz)) / max(length(normal), 1e-30);
  shown = vec4(colour.rgb * (light.w > 0.0 ? 0.3 + 0.7 * facing : 1.0), 1.0);
}
"""


class Surface:
    """Triangles, and edges on top of them. They go to the graphics card when first drawn."""

    def __init__(self, points: Floats, triangles: Ints, edges: Ints | None = None) -> None:
        self._centre = points.mean(axis=0)  # or single precision would blur the normals
        self._points = np.asarray(points - self._centre, np.float32)
        self._parts = {"TRIS": triangles} | ({} if edges is None else {"LINES": edges})
        self._batches: dict[str, Any] = {}

    def draw(self, to_world: Floats, colour: Colour, lift: float = 0.0) -> None:
        """It shows through anything that is less than `lift` in front of it."""
        shader, view = _shader(), gpu.matrix.get_model_view_matrix()
        to_view = view @ Matrix(to_world.tolist()) @ Matrix.Translation(self._centre)
        light = (to_view.to_3x3().inverted_safe() @ Vector((-0.25, 0.4, 1))).normalized()
        shader.bind()
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        for kind, indices in self._parts.items():
            if kind not in self._batches:
                rows = np.ascontiguousarray(indices, np.int32)
                content = {"point": self._points}
                self._batches[kind] = batch_for_shader(shader, kind, content, indices=rows)
            faces = kind == "TRIS"
            nearer = _towards_the_eye(to_view, lift * (1.0 if faces else 1.05))
            shader.uniform_float("to_screen", gpu.matrix.get_projection_matrix() @ nearer @ to_view)
            shader.uniform_float("colour", (*(part * (1 if faces else 0.05) for part in colour), 1))
            shader.uniform_float("light", (*light, float(faces)))
            self._batches[kind].draw(shader)
        gpu.state.depth_mask_set(False)
        gpu.state.depth_test_set("NONE")


def scaling(factor: float) -> Floats:
    return np.diag([factor, factor, factor, 1.0])


def draw_range(first: int, last: int, opacity: float) -> None:
    """A bar under some frames of a timeline."""
    view, scale = bpy.context.region.view2d, bpy.context.preferences.system.ui_scale
    left, right = (view.view_to_region(frame, 0, clip=False)[0] for frame in (first, last))
    low, high = _SCROLL_BAR * scale, (_SCROLL_BAR + _BAR_HEIGHT) * scale
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    corners = [(left, low), (right, low), (left, high), (right, high)]
    shader.uniform_float("color", (*ACCENT, opacity))
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "TRI_STRIP", {"pos": corners}).draw(shader)
    gpu.state.blend_set("NONE")


def _towards_the_eye(to_view: Matrix, distance: float) -> Matrix:
    """A move that changes the depth of an object and leaves its image as it is."""
    if not bpy.context.region_data.is_perspective:
        return Matrix.Translation((0, 0, distance))
    return Matrix.Scale(1 / (1 + distance / max(to_view.translation.length, 1e-9)), 4)


@cache
def _shader() -> Any:
    between = gpu.types.GPUStageInterfaceInfo("pliant_surface")
    between.smooth("VEC3", "place")
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "to_screen")
    info.push_constant("VEC4", "colour")
    info.push_constant("VEC4", "light")
    info.vertex_in(0, "VEC3", "point")
    info.vertex_out(between)
    info.fragment_out(0, "VEC4", "shown")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    return gpu.shader.create_from_info(info)
