"""The keys of a scene file. The values that they take are checked in `validate`."""

from dataclasses import fields

from .model import Material, Plane, Solver

VERSION = 1

OBJECTS = ("body", "collider", "blade", "needle")
DOCUMENT = ("version", "scene", "solver", *OBJECTS)
SCENE = ("fps", "frame_start", "frame_end", "gravity", "scale_presets")
SOLVER = tuple(field.name for field in fields(Solver))
MATERIAL = ("preset", *(field.name for field in fields(Material)))
PLACEMENT = ("scale", "rotation", "location", "up", "units")
BODY_VALUES = ("nodes", "velocity", "angular_velocity", "friction", "self_collision")
BODY = ("name", "mesh", "discretization", *PLACEMENT, *BODY_VALUES, "material", "pin", "region")
PIN = ("box", "keys", "pivot")
REGION = ("box", "material")
PLANE = tuple(field.name for field in fields(Plane))
COLLIDER = ("name", "mesh", "plane", *PLACEMENT, "friction", "keys", "pivot")
BLADE = ("name", "edge", "mesh", *PLACEMENT, "collide", "friction", "keys", "pivot")
NEEDLE = ("name", "base", "tip", "puncture_force", "grip", "keys", "pivot")
KEY = ("frame", "location", "rotation", "pivot")
