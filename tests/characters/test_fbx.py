import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptors import FormatError, LimitError, formats
from tests.characters.files import fbx, places, read

ANGLES = np.radians(np.linspace(0, 90, 25))


def test_a_take_is_sampled_at_the_files_rate_with_its_pre_rotation():
    clip = read(fbx({"Take 001": None, "swing": 90}, up=2, pre_rotation=(90, 0, 0)))
    assert (clip.frame_rate, clip.skeleton.up_axis) == (24, "z")
    assert list(places(clip)) == ["base", "my_arm", "tip", "tip_End"]
    expected = np.stack([2 * np.cos(ANGLES), 1 + 0 * ANGLES, 2 * np.sin(ANGLES)], axis=1)
    assert_allclose(places(clip)["tip"], expected, atol=1e-6)


def test_variable_picks_a_take():
    data = b"\xef\xbb\xbf" + fbx({"up": 90, "empty": None, "down": -90})
    assert formats.animations(data, name="crane") == ["up", "down"]
    assert_allclose(places(read(data, variable="down"))["tip"][-1], [0, -1, 0], atol=1e-6)
    with pytest.raises(FormatError, match=r'several animations.*"up", "down"'):
        read(data)


def test_a_file_without_a_take_is_only_a_character():
    with pytest.raises(FormatError, match="no animation"):
        read(fbx({}))
    character = formats.read_character(fbx({}), name="crane")
    assert character.joints == ("base", "my_arm", "tip")
    assert "Only the skeleton" in character.warnings[0]


@pytest.mark.parametrize(
    "data",
    [fbx({"swing": 90})[:900], b"Kaydara FBX Binary  \0\x1a\0" + b"\xff" * 99],
    ids=["text", "binary"],
)
def test_a_damaged_file_is_refused(data):
    with pytest.raises(FormatError, match="FBX file that cannot be read"):
        read(data)


def test_a_take_past_the_limit_is_not_sampled():
    with pytest.raises(LimitError, match="25 frames"):
        formats.read(fbx({"swing": 90}), name="crane", limits=formats.ReadLimits(max_frames=10))


def test_text_is_decoded_as_that_of_any_other_format():
    text = fbx({"swing": 90}).decode().replace("my arm", "flèche").replace("\n", "\r")
    assert list(places(read(text.encode("utf-16")))) == ["base", "flèche", "tip", "tip_End"]
