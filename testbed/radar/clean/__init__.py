"""The clean receiver: fit every strong path, subtract it, and detect down to the noise.

The signal model. Sample n of symbol u, once the direct path is at delay 0 and at 0 Hz, is

    r[u, n] = (h * s)[u, n] + sum_i a_i s(u, n - d_i - m_i t) exp(j 2 pi f_i t) + w[u, n]

    s    the frame that was sent, known at every sample (`front_end.reference`)
    h    the static channel: leakage, walls and the radio's filters. H[k] in frequency bin k
    t    the time in CPIs, from -1/2 to 1/2 (`dsp.doppler.slow_time`)
    a_i  mover i's complex amplitude (`Paths.amplitude`)
    d_i  its delay at t = 0, in samples (`Paths.delay`): its range is c d_i / (2 fs)
    f_i  its Doppler shift, in turns a CPI (`Paths.cycles`): its velocity is f_i lambda / (2 CPI)
    m_i  its range migration across the CPI, in samples (`Paths.migration`)
    w    white noise

The matched filter turns that into, at lag p,

    y[u, p] = g[p] + sum_i a_i rho(p - d_i - m_i t) exp(j 2 pi f_i t) + e[u, p] + noise

    rho  the pulse: the symbols' mean autocorrelation, 1 at lag 0 (`front_end.pulse`).
         Where all symbols are alike, as chirps are, it is the exact response at f_i instead
    g    the static profile, h * rho
    e    the data's sidelobes: each path's response to how symbol u differs from that mean

There a_i is less what turning within a symbol loses (`Reference.doppler_gain`), which the
reported level makes up for.

With a direct path, g may also change in a straight line over t: in gain and phase and, from
another crystal, in delay (`PathFit.drift` and `slip`).

The model holds once `front_end.repair` has removed interference and the radio's flaws. Where it has
blanked samples, row u holds only a share of each mover and of the noise (`RowRepairs.weights`). The
strongest static path keeps its phase noise in y, though not in e (`RowRepairs.ridge`).

y is small, so paths are fitted there. But e has no such model, so paths are subtracted from r.

    canceller     H, and y without the static channel and the known movers
    bridging      that residual's map, with strong peaks carried across blanked rows
    cfar          which cells of that map are peaks
    path_fit      a, d, f and m of all paths together
    echo          a fitted mover's term of r, for the canceller
    movers        repeats those four until the floor is noise
    static_paths  point paths in g
    mirrors       which movers the radio made itself
    detector      runs it all, and puts the paths back on the map
"""
