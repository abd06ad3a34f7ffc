"""The laws, by the name that a material's `model` gives."""

from . import corotational, linear, mooney_rivlin, neohookean, stvk

LAWS = {
    "neohookean": neohookean.LAW,
    "corotational": corotational.LAW,
    "linear": linear.LAW,
    "stvk": stvk.LAW,
    "mooney_rivlin": mooney_rivlin.LAW,
}
