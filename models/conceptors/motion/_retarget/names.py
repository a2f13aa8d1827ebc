"""What a joint's name says about it: "mixamorig:LeftUpLeg", "thigh_l", "lfemur", "J_Bip_L_Hand"."""

import re
from collections.abc import Collection
from typing import NamedTuple

SIDES = ("left", "right")
FINGERS = ("thumb", "index", "middle", "ring", "little")

# The first row that a name's letters fit says which parts it can be. Some words are used for
# two: Mixamo's "Leg" is the shin and its "Shoulder" the collarbone, but SMPL's is the upper arm.
_PARTS = (
    ("twist|roll|share", ("twist",)),
    ("thumb", ("thumb",)),
    ("index", ("index",)),
    ("middle|^mid$|handmid", ("middle",)),
    ("(?<!sp|st)ring", ("ring",)),
    ("pinky|pinkie|little", ("little",)),
    ("finger", ("finger",)),
    ("up(per)?leg|legup|thigh|femur", ("upper_leg",)),
    ("low(er)?leg|leglow|foreleg|shin|calf|knee|tibia|shank", ("lower_leg",)),
    ("toe|ball", ("toes",)),
    ("foot|ankle", ("foot",)),
    ("leg", ("upper_leg", "lower_leg", "foot")),
    ("hip|pelvis|buttock", ("hips", "upper_leg")),
    ("up(per)?arm|armup|humerus", ("upper_arm",)),
    ("forearm|low(er)?arm|armlow|elbow|radius", ("lower_arm",)),
    ("hand|wrist|palm", ("hand",)),
    ("clavicle|collar|scapula", ("shoulder",)),
    ("shoulder|shldr", ("shoulder", "upper_arm")),
    ("arm(?!ature)", ("upper_arm", "lower_arm", "hand")),
    ("(?<!fore)head", ("head",)),
    ("neck", ("neck",)),
    ("spine|chest|torso|abdomen|back|thorax|tail|root", ("trunk",)),
)
# These three are looked for among a name's words. Trimmings may be built like a limb, and are none.
_HELPERS = re.compile("ik|fk|pole|target|ctrl|control|mch|org|helper|dummy|socket|heel")
_TRIMMINGS = re.compile("ear|horn|antler|antenna|hair|skirt|whisker")
_TIPS = re.compile("end|nub|tip|leaf")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
# How FBX spells a dot or a space.
_ESCAPE = re.compile(r"FBXASC\d{3}")
# Acclaim joins the side to the part: "lfemur", "rhand".
_JOINED_SIDE = re.compile(
    r"(left|right)|([lr])(?=hip|femur|tibia|thigh|knee|shin|ankle|foot|toe|clavicle|collar|"
    r"shoulder|humerus|radius|elbow|wrist|hand|finger|thumb|upper|lower|forearm|leg|arm)"
)


class Meaning(NamedTuple):
    side: str | None
    parts: tuple[str, ...]
    # Whether it is no bone, but a pivot or a handle by which an animator poses the bones.
    is_helper: bool
    # Whether it only marks where the last bone of a chain ends.
    is_tip: bool
    is_trimming: bool


def meaning(name: str) -> Meaning:
    side, words = None, []
    bare = _ESCAPE.sub(" ", re.split("[:|]", name)[-1])
    for word in map(str.lower, _WORD.findall(bare)):
        if found := _JOINED_SIDE.match(word) or re.fullmatch("[lr]", word):
            side, word = SIDES[word[0] == "r"], word[found.end() :]
        words.append(word)
    letters = "".join(words)
    parts = next((parts for pattern, parts in _PARTS if re.search(pattern, letters)), ())
    kinds = (any(map(own.fullmatch, words)) for own in (_HELPERS, _TIPS, _TRIMMINGS))
    return Meaning(side, parts, *kinds)


def stand_in(name: str, joints: Collection[str]) -> str:
    """The name, or for an "ORG-" bone of Rigify that is not among `joints`, its "DEF-" bone.

    The two move as one, and the reader keeps only the second when it rehangs a rig.
    """
    deforming = str(name).replace("ORG", "DEF", 1)  # A caller's map may have any key.
    return deforming if name not in joints and deforming in joints else name


def advice_on_controls(joints: Collection[str]) -> str:
    """What to add to the refusal of an unknown joint, if these are the joints of a Rigify rig."""
    if not any("DEF-" in joint or "DEF_" in joint for joint in joints):
        return ""
    return " To keep a rig's control bones, read its clips with the option rehang set to false."
