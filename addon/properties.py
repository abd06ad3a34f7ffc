# mypy: disable-error-code="valid-type"
"""The settings stored in a .blend file.

Blender stores an enum as its number, so a number that has been given out never changes.
"""

import zlib
from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..core.scene.model import Body
from ..core.scene.presets import DEFAULT_PRESET, load_preset, preset_names
from . import compiling, playback, preferences, sizing

SETTINGS_VERSION = 1

_DEFAULT = load_preset(DEFAULT_PRESET).real
_RELATIVE_PATHS = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
_OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}  # or a linked character's settings are lost on loading
_HIDDEN = {"options": {"HIDDEN"}, "override": _OVERRIDABLE}


def _setting(kind: Callable[..., Any], name: str, description: str, **more: Any) -> Any:
    """A property that cannot be keyed, since a bake reads it once."""
    more = {"options": set(), "override": _OVERRIDABLE, **more}
    return kind(name=name, description=description, **more)


def _preset_items() -> list[tuple[str, str, str, int]]:
    # The number comes from the name, so it survives other presets being added. It has to fit
    # the 24 bits that Blender's menus keep.
    return [
        (name, preset.label, preset.description.rstrip("."), zlib.crc32(name.encode()) % 2**23)
        for name, preset in ((name, load_preset(name)) for name in preset_names())
    ]


def _role_changed(settings: Any, context: bpy.types.Context) -> None:
    settings.version = SETTINGS_VERSION
    if settings.role != "NONE" and preferences.compiles_ahead():
        compiling.start()
    if settings.id_data.type == "VOLUME" and not settings.is_property_set("discretization"):
        settings.discretization = "GRID"
    if settings.role == "BODY" and not settings.is_property_set("fit_damping"):
        sizing.fill(settings, context, keep_typed=True)


def _preset_changed(settings: Any, context: bpy.types.Context) -> None:
    sizing.fill(settings, context, keep_typed=False)


def _young_changed(settings: Any, _: bpy.types.Context) -> None:
    sizing.stop_following(settings, "fit_to_size")


def _damping_changed(settings: Any, _: bpy.types.Context) -> None:
    sizing.stop_following(settings, "fit_damping")


def _fit_changed(settings: Any, context: bpy.types.Context) -> None:
    sizing.refit_now(settings, context)


def _inside_changed(settings: Any, _: bpy.types.Context) -> None:
    playback.show_inside_material(settings.id_data)


def _scale(name: str, description: str) -> Any:
    return _setting(
        FloatProperty,
        name,
        description,
        default=10,
        min=1e-5,
        max=1e5,
        soft_min=0.01,
        soft_max=1000,
    )


class PliantPart(bpy.types.PropertyGroup):
    preset: _setting(
        EnumProperty,
        "Preset",
        "What this part is made of",
        items=_preset_items(),
        default=DEFAULT_PRESET,
    )
    group: _setting(
        StringProperty,
        "Group",
        "The part lies beneath vertices with half weight or more in this group",
    )
    material: _setting(
        PointerProperty,
        "Material",
        "The part lies beneath the faces with this material",
        type=bpy.types.Material,
    )


class PliantLoad(bpy.types.PropertyGroup):
    box: _setting(
        FloatVectorProperty,
        "Box",
        "Two corners, in the world at the first frame. The load acts on the surface between them",
        size=(2, 3),
    )
    force: _setting(
        FloatVectorProperty, "Force", "In all, in newtons along the world's axes", subtype="XYZ"
    )
    strength: _setting(
        FloatProperty, "Strength", "Multiplies the force", default=1, options={"ANIMATABLE"}
    )


class PliantObject(bpy.types.PropertyGroup):
    role: _setting(
        EnumProperty,
        "Role",
        "The part that this object plays in a bake",
        items=[
            ("NONE", "None", "Left out of the bake", 0),
            ("BODY", "Body", "A soft solid in the shape of this mesh", 1),
            ("COLLIDER", "Collider", "Stops bodies from both sides, and may be animated", 2),
            ("BLADE", "Blade", "Cuts bodies with its loose edges, or else its leading edge", 3),
            ("NEEDLE", "Needle", "Pierces bodies along its length, and carries them", 4),
        ],
        update=_role_changed,
    )
    preset: _setting(
        EnumProperty,
        "Preset",
        "Fill in the material so that an object of this size behaves like its name",
        items=_preset_items(),
        default=DEFAULT_PRESET,
        update=_preset_changed,
    )
    nodes: _setting(
        IntProperty,
        "Resolution",
        "About how many nodes the volume gets. More bend in finer detail and take longer",
        default=Body.nodes,
        min=20,
        max=1_000_000,
        soft_min=200,
        soft_max=20_000,
    )
    discretization: _setting(
        EnumProperty,
        "Cells",
        "What the volume is divided into",
        items=[
            ("TETS", "Tetrahedra", "Tetrahedra that fill the mesh", 0),
            ("GRID", "Grid", "Cubes that the surface cuts: for scans, sculpts and volumes", 1),
        ],
    )
    pin_group: _setting(
        StringProperty,
        "Pin Group",
        "Weight 1 follows the object's own animation and rig exactly, and less pulls softly",
    )
    pin_strength: _setting(
        FloatProperty,
        "Pin Strength",
        "Multiplies the weight of pins and bones. Key it to 0 to let go",
        default=1,
        min=0,
        max=1,
        subtype="FACTOR",
        options={"ANIMATABLE"},
    )
    flesh: _setting(
        BoolProperty,
        "Flesh on Bones",
        "The core of every limb follows the object's animation and rig",
        update=_fit_changed,
    )
    flesh_depth: _setting(
        FloatProperty,
        "Flesh Depth",
        "How much of the way from the skin to the middle of a limb is free to jiggle",
        default=0.5,
        min=0,
        max=1,
        soft_max=0.9,
        subtype="FACTOR",
    )
    stiffness_group: _setting(
        StringProperty, "Stiffness Group", "A vertex group that makes the body stiffer or softer"
    )
    stiffness_scale: _scale("Times as Stiff", "How many times as stiff the body is at weight 1")
    density_group: _setting(
        StringProperty, "Density Group", "A vertex group that makes the body heavier or lighter"
    )
    density_scale: _scale("Times as Dense", "How many times as dense the body is at weight 1")
    parts: _setting(
        CollectionProperty,
        "Parts",
        "Vertex groups and materials with presets of their own",
        type=PliantPart,
        override={*_OVERRIDABLE, "USE_INSERTION"},
    )
    load: _setting(
        CollectionProperty,
        "Loads",
        "Forces on parts of the surface",
        type=PliantLoad,
        override={*_OVERRIDABLE, "USE_INSERTION"},
    )
    field_weight: _setting(
        FloatProperty,
        "Field Weight",
        "How strongly the body feels force fields",
        default=1,
        min=-1000,
        max=1000,
        soft_min=0,
        soft_max=10,
    )
    young: _setting(
        FloatProperty,
        "Stiffness",
        "Young's modulus that is simulated, in pascals. Typing one turns Fit to Size off",
        default=_DEFAULT.young,
        min=1e-3,
        soft_min=100,
        soft_max=1e9,
        step=100_000,
        precision=0,
        update=_young_changed,
        options={"ANIMATABLE"},
    )
    fit_to_size: _setting(
        BoolProperty,
        "Fit to Size",
        "Set the stiffness from the preset and the object's size, now and at each bake",
        default=True,
        update=_fit_changed,
    )
    poisson: _setting(
        FloatProperty,
        "Poisson's Ratio",
        "How well volume is kept, with no unit: 0 squashes like cork, 0.49 bulges like rubber",
        default=_DEFAULT.poisson,
        min=0,
        max=0.499,
        step=1,
        precision=3,
    )
    density: _setting(
        FloatProperty,
        "Density",
        "Mass per volume, in kg/m³. Water has 1000",
        default=_DEFAULT.density,
        min=1e-3,
        soft_min=10,
        soft_max=20_000,
        step=1000,
        precision=0,
    )
    damping_stiffness: _setting(
        FloatProperty,
        "Damping",
        "Calms wobble and leaves falling and spinning alone, in seconds (Rayleigh stiffness term)",
        default=_DEFAULT.damping_stiffness,
        min=0,
        soft_max=0.2,
        step=0.1,
        precision=4,
        update=_damping_changed,
    )
    damping_mass: _setting(
        FloatProperty,
        "Air Drag",
        "Slows all motion, in 1/s (Rayleigh mass term)",
        min=0,
        soft_max=10,
    )
    model: _setting(
        EnumProperty,
        "Model",
        "The law that gives stress from strain",
        items=[
            ("neohookean", "Neo-Hookean", "Keeps its volume under large squash and stretch", 0),
            ("corotational", "Corotational", "Linear elasticity that is free to rotate", 1),
            ("linear", "Linear", "For small motion only: it swells when it turns", 2),
            (
                "stvk",
                "St. Venant-Kirchhoff",
                "Stiffens when stretched and softens when squashed",
                3,
            ),
            (
                "mooney_rivlin",
                "Mooney-Rivlin",
                "Rubber that is firmer under squash than Neo-Hookean",
                4,
            ),
        ],
    )
    tear_stress: _setting(
        FloatProperty,
        "Tear Stress",
        "The body tears where it is pulled harder than this, in pascals. 0 never tears",
        min=0,
        soft_max=1e9,
        step=100_000,
        precision=0,
    )
    inside_material: _setting(
        PointerProperty,
        "Inside",
        "The material of faces that cuts and tears open. Left empty, it is the object's first",
        type=bpy.types.Material,
        update=_inside_changed,
    )
    puncture_force: _setting(
        FloatProperty,
        "Puncture Force",
        "The push at which the tip goes through a surface, in newtons. 0 has it chosen",
        min=0,
    )
    grip: _setting(
        FloatProperty,
        "Grip",
        "Friction inside a body, in newtons for each metre. 0 chooses enough to lift it",
        min=0,
    )
    collide: _setting(
        BoolProperty,
        "Flats Collide",
        "The blade's faces push the two sides of a cut apart, and stop other things",
        default=True,
    )
    friction: _setting(
        FloatProperty,
        "Friction",
        "Coulomb coefficient, with no unit. Two objects use the geometric mean of theirs",
        default=Body.friction,
        min=0,
        soft_max=2,
    )
    self_collision: _setting(
        BoolProperty, "Self-Collision", "Keep the body from passing through itself", default=True
    )
    velocity: _setting(
        FloatVectorProperty,
        "Velocity",
        "Speed at the first frame along the world's axes, in length per second",
        subtype="VELOCITY",
    )
    angular_velocity: _setting(
        FloatVectorProperty,
        "Spin",
        "Angle turned per second at the first frame, about the centre of mass, in world axes",
        subtype="EULER",  # for its X, Y and Z labels and its display in degrees
        step=1000,
    )
    output: _setting(
        EnumProperty,
        "Output",
        "How the result is stored. Both play without Pliant",
        items=[
            ("CACHE", "Mesh Cache", "A modifier that reads a file in the cache folder", 0),
            ("SHAPE_KEYS", "Shape Keys", "One key per frame, inside the .blend file", 1),
        ],
    )
    stress: _setting(
        BoolProperty,
        "Stress Colours",
        "Also bake the von Mises stress, as the colour attribute pliant_stress",
    )

    version: IntProperty(**_HIDDEN)
    fit_damping: BoolProperty(default=True, **_HIDDEN)
    playback: StringProperty(**_HIDDEN)  # a `record.Record`, while the object is baked
    original_mesh: PointerProperty(type=bpy.types.Mesh, **_HIDDEN)
    stamp: StringProperty(**_HIDDEN)  # a checksum of the stamp of the scene that baked it


class PliantScene(bpy.types.PropertyGroup):
    integrator: _setting(
        EnumProperty,
        "Integrator",
        "How the motion is stepped through time",
        items=[
            ("bdf2", "BDF2", "Keeps wobble and spin", 0),
            ("euler", "Backward Euler", "Loses energy, so that motion dies down soon", 1),
            ("newmark", "Newmark", "Loses no energy while a body touches nothing", 2),
        ],
    )
    substeps: _setting(
        IntProperty, "Substeps", "Steps per frame. 0 has them chosen", min=0, max=1000, soft_max=50
    )
    newton_iterations: _setting(
        IntProperty,
        "Iterations",
        "The most Newton iterations in a step. 0 has them chosen",
        min=0,
        max=100,
    )
    adaptive: _setting(
        BoolProperty, "Retry Failed Steps", "Retry a failed step in smaller ones", default=True
    )
    settle: _setting(
        BoolProperty,
        "Start Settled",
        "Begin at rest under gravity, so that what is pinned or lies on something does not sag",
    )
    time_scale: _setting(
        FloatProperty,
        "Time Scale",
        "Simulated seconds in each second of the animation. Below 1 is slow motion",
        default=1,
        min=1e-3,
        max=100,
        soft_min=0.05,
        soft_max=4,
    )
    cache_folder: _setting(
        StringProperty,
        "Cache Folder",
        "Where Mesh Cache files are written. // stands for the folder of the .blend file",
        default="//pliant_cache",
        subtype="DIR_PATH",
        options=_RELATIVE_PATHS,
    )

    version: IntProperty(options={"HIDDEN"})
    summary: StringProperty(options={"HIDDEN"})  # of the last bake
    warnings: StringProperty(options={"HIDDEN"})  # one on each line
    error: StringProperty(options={"HIDDEN"})
    stamp: StringProperty(options={"HIDDEN"})  # what the last bake was made from
