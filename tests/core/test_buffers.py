import gc

import numpy as np

from eda_plugins import Search, _buffers

SHAPE = (40, 100_000)


def address(array):
    return array.__array_interface__["data"][0]


def test_memory_is_reused_only_when_no_view_is_left_and_freed_with_the_search():
    search = Search("UMDAc", [(0, 1)] * SHAPE[1], options={"pop_size": SHAPE[0]}, seed=1)
    ids, x = search.ask()
    first, view = address(x), x[3, ::2]
    kept = view.copy()
    for _ in range(2):
        search.tell(ids, x[:, 0])
        del x
        ids, x = search.ask()
    assert np.array_equal(view, kept)
    assert address(x) != first
    del view
    assert address(_buffers.empty(*SHAPE)) == first
    del search
    gc.collect()
    assert not _buffers._idle
