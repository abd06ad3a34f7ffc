"""The words that describe a force field."""

KINDS = ("wind", "force", "vortex", "turbulence", "drag", "gravity")
SHAPES = ("point", "line", "plane")
FALLOFFS = ("sphere", "tube", "cone")
SIDES = ("both", "front", "back")
