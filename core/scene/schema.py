"""The keys of a scene file. The values that they take are checked in `validate`."""

from dataclasses import fields

from .model import Field, Load, Material, Paint, Plane, Solver

VERSION = 1

OBJECTS = ("body", "collider", "blade", "needle", "field")
DOCUMENT = ("version", "scene", "solver", *OBJECTS)
SCENE = ("fps", "frame_start", "frame_end", "gravity", "time_scale", "scale_presets")
SOLVER = tuple(field.name for field in fields(Solver))
MATERIAL = ("preset", *(field.name for field in fields(Material)))
PLACEMENT = ("scale", "rotation", "location", "up", "units")
BODY_VALUES = (
    "nodes",
    "velocity",
    "angular_velocity",
    "friction",
    "self_collision",
    "stiffness_scale",
    "field_weight",
)
BODY_PARTS = ("pin", "region", "paint", "load")
BODY = ("name", "mesh", "discretization", *PLACEMENT, *BODY_VALUES, "material", *BODY_PARTS)
MOTION = ("keys", "pivot", "samples", "samples_start")
PIN = ("box", "vertices", "weights", "depth", "strength", *MOTION)
PAINT = tuple(field.name for field in fields(Paint))
LOAD = tuple(field.name for field in fields(Load))
REGION = ("box", "material")
PLANE = tuple(field.name for field in fields(Plane))
COLLIDER = ("name", "mesh", "plane", *PLACEMENT, "friction", *MOTION)
BLADE = ("name", "edge", "segments", "mesh", *PLACEMENT, "collide", "friction", *MOTION)
NEEDLE = ("name", "base", "tip", "puncture_force", "grip", *MOTION)
FIELD_VALUES = tuple(field.name for field in fields(Field) if field.name != "motion")
FIELD = (*FIELD_VALUES, *MOTION)
KEY = ("frame", "location", "rotation", "pivot")
