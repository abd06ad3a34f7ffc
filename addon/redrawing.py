"""Asking the windows to draw what Pliant shows again."""

import bpy


def redraw(viewports: bool = False) -> None:
    """The side bars and the timelines, which are cheap, and on request what the viewports show."""
    regions = {("VIEW_3D", "UI"), ("DOPESHEET_EDITOR", "WINDOW")}
    regions |= {("VIEW_3D", "WINDOW")} if viewports else set()
    for window in () if bpy.app.background else bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if (area.type, region.type) in regions:
                    region.tag_redraw()
