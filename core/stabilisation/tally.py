"""Every correction that is not physics, by its name in the report's `stabilised`, with its reason.

A count is of the steps in which it acted, or of the frames for those that only edit the output.
"""

# Things that begin inside one another have no motion that is right. They are parted slowly.
OVERLAP = "overlap_easing"
# A fresh cut leaves faces that touch or cross, and a knife's edge is always inside whole material.
CUT_OVERLAP = "cut_overlap_easing"
# Wedges and fins thinner than a cell can be locked so that only a violent motion parts them.
CUT_CONTACTS = "dropped_cut_contacts"
# Between colliders that close, no motion meets every contact. They become springs.
YIELDING = "yielding_contacts"
# A body that is pressed flat would meet itself all over.
SELF_CONTACTS = "dropped_self_contacts"
# Cells that come back from an inversion wound around one another stay so under every elastic law.
UNTANGLING = "untangling"
# The artist's surface is finer or coarser than the skin that collides, and may stand off it.
VISIBLE = "visible_vertices"
# A visible vertex that a cut hands to another cell would jump.
VISIBLE_AT_CUTS = "visible_vertices_at_cuts"

NAMES = (
    OVERLAP,
    CUT_OVERLAP,
    CUT_CONTACTS,
    YIELDING,
    SELF_CONTACTS,
    UNTANGLING,
    VISIBLE,
    VISIBLE_AT_CUTS,
)
