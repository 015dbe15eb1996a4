"""Work that is spread over threads."""

import gc
import weakref

import numpy as np
import pytest

from tepnet.workers import Workers


@pytest.mark.parametrize("threads", [1, 3])
def test_outputs_are_freed_without_a_garbage_collection(threads):
    gc.disable()
    try:
        with Workers(threads) as workers:
            outputs = list(map(weakref.ref, workers.map(np.zeros, range(5))))
            assert [output() for output in outputs] == [None] * 5
    finally:
        gc.enable()
