"""Phrases that the messages about bad input share."""

import difflib
from collections.abc import Iterable


def suggestion(word: object, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, or nothing where none is near."""
    folded = {choice.lower(): choice for choice in choices}
    typed = str(word).lower()
    near = difflib.get_close_matches(typed, folded, n=1)
    near = near or [choice for choice in folded if len(choice) > 2 and choice in typed]
    return f"Did you mean {folded[near[0]]!r}?" if near else ""


def choose_from(word: object, choices: Iterable[str]) -> str:
    """The nearest choice, if there is one, and then all of them."""
    listed = list(choices)
    return f"{suggestion(word, listed)} The choices are: {', '.join(listed)}.".lstrip()


def shown(value: object) -> str:
    """A value, short enough for a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
