import numpy as np

from testbed.bench.recording.buffers import Buffers


def test_memory_is_used_again_only_when_its_last_view_has_gone():
    buffers = Buffers()
    samples = buffers.take(100)
    address = samples.ctypes.data
    view = samples.reshape(10, 10)[3].view(np.float32)
    del samples
    other = buffers.take(100)
    assert other.ctypes.data != address
    del view
    assert buffers.take(100).ctypes.data == address
    assert buffers.take(7).shape == (7,)
