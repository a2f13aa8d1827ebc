"""A readout is rounded so that its file is small."""

import h5py
import numpy as np

from conceptors import generate, save_model, train
from conceptors._drivers.phase import method
from tests.library.signals import error, smooth_clips


def test_rounding_shrinks_the_readout_and_adds_neither_error_nor_drift(tmp_path, monkeypatch):
    (clip,) = smooth_clips(seed=3, lengths=[400], channels=60)

    def trained():
        save_model(model := train([clip]), tmp_path / "model.h5")
        with h5py.File(tmp_path / "model.h5") as file:
            size = file["network/readout"].id.get_storage_size()
        return size, generate(model, clip.name, round(model.report.patterns[0].period)).read()

    size, turn = trained()
    monkeypatch.setattr(method, "rounded", lambda block, conceptor, loop: block)
    whole_size, whole = trained()
    assert size < 0.7 * whole_size
    assert error(turn[:400], clip.values) < 1.05 * error(whole[:400], clip.values)
    assert np.abs((turn - whole).mean(axis=0)).mean() < 0.1 * (turn - whole).std()
