"""A skinned humanoid as FBX text, in centimetres, with the helper bones of Unreal's mannequin."""

import base64

import numpy as np

from tests.characters.bodies import Humanoid
from tests.characters.files import fbx_text

COLOR = [0.75, 0.25, 0.125]
# Each bone has a square of skin with this side, and the right hand holds a blade with a dent.
SIDE = 2
BLADE = np.array([(0, 0, 0), (4, 10, 0), (0, 20, 0), (20, 10, 0)])
BLADE_AREA = 160
TO_Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


def bones():
    """{name: (parent, its place with y up)}"""
    body = Humanoid("unreal")
    found = {
        name: (body.names.get(body.parents[role]), 100 * body.points[role])
        for role, name in body.names.items()
    }
    return found | {
        "ik_foot_root": ("Root", np.zeros(3)),
        "ik_foot_l": ("ik_foot_root", found["foot_l"][1]),
        "ik_hand_gun": ("Root", found["hand_r"][1]),
        "ik_hand_l": ("ik_hand_gun", found["hand_l"][1]),
    }


def fbx_body(up=1, picture=b"", stray_corner=None):
    """The blade's texture is "blade.png", and is embedded if a `picture` is given."""
    turn = TO_Z_UP if up == 2 else np.eye(3)
    places = {None: np.zeros(3)} | {name: turn @ place for name, (_, place) in bones().items()}
    ids = {name: 1000 + index for index, name in enumerate(bones())} | {None: 0}
    objects, links, points = ['Deformer: 3, "Deformer::", "Skin" {\n}'], ['"OO",3,2'], []
    for name, (parent, _) in bones().items():
        own, bind = ids[name], np.eye(4)
        bind[3, :3] = places[name]
        objects += [
            f'NodeAttribute: {own + 100}, "NodeAttribute::", "LimbNode" {{\n}}',
            _model(own, name, "LimbNode", places[name] - places[parent]),
        ]
        links += [f'"OO",{own},{ids[parent]}', f'"OO",{own + 100},{own}']
        if not name.startswith(("ik_", "Root")):
            objects += [
                f'Deformer: {own + 200}, "SubDeformer::", "Cluster" {{',
                _array("Indexes", len(points) + np.arange(4)),
                _array("Weights", [1] * 4),
                _array("Transform", np.linalg.inv(bind)),
                _array("TransformLink", bind),
                "}",
            ]
            links += [f'"OO",{own + 200},3', f'"OO",{own},{own + 200}']
            square = SIDE * np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
            points += list(places[name] + square @ turn.T)
    content = f'Content: ,\n"{base64.b64encode(picture).decode()}"' if picture else ""
    path = r'"C:\art\Blade.png"'
    objects += [
        _model(1, "Body", "Mesh", np.zeros(3)),
        _quads(2, points, stray_corner),
        _model(11, "Blade", "Mesh", np.zeros(3)),
        _quads(12, BLADE @ turn.T),
        _model(21, "Backdrop", "Mesh", np.zeros(3)),
        _quads(22, 50 * BLADE),
        'Material: 4, "Material::Cloth", "" {\nShadingModel: "lambert"\nProperties70: {',
        f'P: "DiffuseColor", "Color", "", "A",{",".join(map(str, COLOR))}\n}}\n}}',
        'Material: 14, "Material::Steel", "" {\nShadingModel: "lambert"\n}',
        f'Texture: 15, "Texture::Steel", "" {{\nFileName: {path}\nRelativeFilename: {path}\n}}',
        f'Video: 16, "Video::Steel", "Clip" {{\nFilename: {path}\n{content}\n}}',
    ]
    links += ['"OO",1,0', '"OO",2,1', '"OO",4,1', '"OO",21,0', '"OO",22,21']
    links += [f'"OO",11,{ids["hand_r"]}', '"OO",12,11', '"OO",14,11']
    links += ['"OP",15,14, "DiffuseColor"', '"OO",16,15']
    return fbx_text(objects, links, up)


def _model(id, name, kind, place):
    moved = f'P: "Lcl Translation", "Lcl Translation", "", "A",{",".join(map(str, place))}'
    return f'Model: {id}, "Model::{name}", "{kind}" {{\nProperties70: {{\n{moved}\n}}\n}}'


def _quads(id, points, stray_corner=None):
    """The last corner of each face is written as its complement."""
    corners = np.arange(len(points)).reshape(-1, 4)
    corners[:, 3] = ~corners[:, 3]
    points = np.array(points, float)
    points[0, 0] = points[0, 0] if stray_corner is None else stray_corner
    arrays = _array("Vertices", points), _array("PolygonVertexIndex", corners)
    return "\n".join([f'Geometry: {id}, "Geometry::", "Mesh" {{', *arrays, "}"])


def _array(name, numbers):
    numbers = np.ravel(numbers)
    return f"{name}: *{len(numbers)} {{\na: {','.join(map(str, numbers))}\n}}"
