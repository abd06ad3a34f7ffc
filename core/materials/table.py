"""The laws, by the name that a material's `model` gives."""

from . import corotational, neohookean

LAWS = {
    "neohookean": neohookean.LAW,
    "corotational": corotational.LAW,
}
