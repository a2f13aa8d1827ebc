import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from packaging.requirements import Requirement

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


@pytest.mark.parametrize(("inherit", "reach"), [(0, 6), (1, 2), (2, 2)])
def test_a_bone_inherits_scale_as_its_file_says(inherit, reach):
    """The base is three times as large along x, and the arm ends up pointing along y.

    Type 0 scales the arm along its own axes, 1 along the base's, and 2 not at all.
    """
    data = fbx({"up": 90})
    for name, line in (
        (b"base", b'P: "Lcl Scaling", "Lcl Scaling", "", "A",3,1,1'),
        (b"my arm", b'P: "InheritType", "enum", "", "",%d' % inherit),
    ):
        opening = b'"Model::%s", "LimbNode" {\nProperties70: {\n' % name
        data = data.replace(opening, opening + line + b"\n")
    tip = places(read(data))["tip"]
    assert_allclose(tip[[0, -1]], [[2 if inherit == 2 else 6, 1, 0], [0, 1 + reach, 0]], atol=1e-6)


def test_without_ufbx_the_refusal_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ufbx", None)
    with pytest.raises(FormatError, match=r"conceptor-service\[fbx\]"):
        read(fbx({"up": 90}))


@pytest.mark.parametrize(
    ("platform", "machine", "version", "has_wheel"),
    [
        ("win32", "AMD64", "3.13", True),
        ("win32", "AMD64", "3.14", False),
        ("darwin", "arm64", "3.14", True),
        ("linux", "x86_64", "3.11", True),
        ("linux", "x86_64", "3.15", False),
        ("linux", "ppc64le", "3.12", False),
    ],
)
def test_an_install_takes_ufbx_only_where_it_has_a_wheel(platform, machine, version, has_wheel):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (ufbx,) = (own for own in map(Requirement, project["dependencies"]) if own.name == "ufbx")
    place = {"sys_platform": platform, "platform_machine": machine, "python_version": version}
    assert ufbx.marker.evaluate(place) == has_wheel
