"""Objects that change as a bake goes on, and that say what a checkpoint has to keep of them."""

from typing import Any, ClassVar, Self


class Unusable(Exception):
    """A checkpoint cannot be carried on from. The message says why."""


class Stateful:
    STATE: ClassVar[tuple[str, ...]] = ()  # the attributes that are kept

    def saved(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.STATE}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in self.STATE:
            setattr(self, name, saved[name])

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        """For one that set-up does not make, and whose `STATE` is therefore all that it has."""
        made = cls.__new__(cls)
        made.restore(saved)
        return made
