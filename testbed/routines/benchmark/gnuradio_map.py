"""The same map from GNU Radio's stock blocks. A script for GNU Radio's own interpreter.

    gnuradio_map.py JOB.npz MAP.npy N_CPIS

It saves one map, so that the caller can check it, then prints the seconds that each one takes.
"""

import sys
import time
from typing import Any

import numpy as np
from gnuradio import blocks, fft, gr


def flowgraph(job: Any, n_cpis: int, sink: Any) -> Any:
    symbols, length = job["filters"].shape
    samples, n_lags = job["samples"], int(job["n_lags"])
    size = gr.sizeof_gr_complex
    product = blocks.multiply_cc(length)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(job["filters"].ravel(), True, length), (product, 1))
    graph.connect(
        blocks.vector_source_c(samples, True),
        blocks.head(size, n_cpis * len(samples)),
        blocks.keep_m_in_n(size, length, len(samples) // symbols, int(job["first_sample"])),
        blocks.stream_to_vector(size, length),
        fft.fft_vcc(length, True, [], False),
        product,
        fft.fft_vcc(length, False, [], False),
        blocks.vector_to_stream(size, length),
        blocks.keep_m_in_n(size, n_lags, length, 0),
        blocks.matrix_interleaver(size, symbols, n_lags),
        blocks.stream_to_vector(size, symbols),
        fft.fft_vcc(symbols, True, np.hanning(symbols + 2)[1:-1].tolist(), True),
        blocks.complex_to_mag_squared(symbols),
        sink,
    )
    return graph


def main(job_path: str, map_path: str, n_cpis: str) -> None:
    job = np.load(job_path)
    symbols = len(job["filters"])
    kept = blocks.vector_sink_f(symbols)
    flowgraph(job, 2, kept).run()
    np.save(map_path, np.reshape(kept.data(), (-1, symbols))[: int(job["n_lags"])].T)

    graph = flowgraph(job, int(n_cpis), blocks.null_sink(gr.sizeof_float * symbols))
    start = time.perf_counter()
    graph.run()
    print((time.perf_counter() - start) / int(n_cpis))


if __name__ == "__main__":
    main(*sys.argv[1:])
