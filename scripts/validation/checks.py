"""Figures with bounds. One that is beyond its bound is still shown, and is marked."""


class Checks:
    def __init__(self) -> None:
        self.failed: list[str] = []

    def cell(self, what: str, text: str, holds: bool) -> str:
        if not holds:
            self.failed.append(f"{what}: {text}")
        return text if holds else f"**{text}, out of bounds**"

    def error(self, what: str, error: float, bound: float) -> tuple[str, str]:
        """The cells of a relative error and of its bound."""
        text = f"{error:+.2%}" if abs(error) >= 5e-5 else "under 0.01%"
        return self.cell(what, text, abs(error) <= bound), f"{100 * bound:g}%"
