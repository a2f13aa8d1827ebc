"""After `warm_up`, nothing that a caller does compiles a kernel, which would stall a server."""

import re
import subprocess
import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

import conceptors
from conceptors import Pattern, Settings, formats, generate, train


def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("conceptors.")]
    kernels = {x for module in modules for x in vars(module).values() if isinstance(x, Dispatcher)}
    return {
        f"{kernel.py_func.__name__}{types}" for kernel in kernels for types in kernel.signatures
    }


def steer_about(model, **options):
    """With whole numbers for floats, and NumPy's scalars for both."""
    first, second, *_ = model.names
    run = generate(model, first, speed=1, **options)
    for change in (
        {"selection": second, "transition": np.int32(4), "speed": np.float32(1.5)},
        {"selection": {first: 1, second: 1}, "transition": True, "speed": 2},
        {"selection": first, "method": "nudge"},
        {"once": second},
    ):
        run.steer(**change)
        run.read(np.int32(3))
        generate(model, state=run.state(), **options).read(1)
    generate(model, first, ending="rest", **options).read(1000)


def use_figures():
    clips = conceptors.example_patterns("figure")[:2]
    model, walk = train(clips), clips[0]
    for output in ("channels", "positions", "pose"):
        steer_about(model, output=output, in_place=1, derivatives=1)
    arm = next(name for name in walk.channels if "arm" in name.lower()).partition(".")[0]
    generate(model, move={"speed": 1}, layers=[{"pattern": walk.name, "joints": [arm]}]).read(9)
    frames = np.asfortranarray(walk.values, np.float32)
    frames.flags.writeable = False
    generate(model, cue=frames[:30]).read(1)
    conceptors.recognize(model, frames, track=True)
    about = {"frames": len(frames), "channels": walk.channels, "skeleton": walk.skeleton}
    for format in ("glb", "bvh"):
        file = b"".join(formats.write(format, [frames], frame_rate=30, **about))
    longer = re.sub(rb"(OFFSET \S+ -)", rb"\g<1>1", file)
    assert longer != file
    for body in (file, longer):
        steer_about(model, character=formats.read_character(body, name="body"))
    conceptors.bake(model)


def use_tables():
    time, channels = np.arange(90) / 30, ["base_x", "base_y", "qx", "qy", "qz", "qw"]
    tables = [
        np.column_stack([time, 0 * time, 0 * time, 0 * time, np.sin(half), np.cos(half)])
        for half in (time / 9, np.sin(time) / 5)
    ]
    steer_about(train([Pattern(f"path {n}", x, channels) for n, x in enumerate(tables)]))
    sines = [Pattern(f"sine {n}", np.sin(np.arange(200) / n)) for n in (2, 3)]
    steer_about(train(sines, settings=Settings(radius=0.3, neurons=100)))


def test_nothing_is_compiled_after_the_warm_up():
    # In a process of its own, where no other test has compiled anything.
    result = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr


if __name__ == "__main__":
    conceptors.warm_up()
    ready = signatures()
    assert ready
    use_figures()
    use_tables()
    print(*signatures() - ready, sep="\n", end="")
