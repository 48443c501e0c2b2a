"""Takes other people's signals and the radio's own flaws out of a capture.

With the synthesisers' offset removed, sample n of a capture is

    r[n] = g[n] (s[n] + m[n]) + d[n] + b[n] + sum_k c_k[n] exp(j w_k n) + noise

    s    the static channel's output, which repeats with the frame
    m    the movers' echoes
    g    the radio's gain and phase, near 1: phase noise, spurs, drift and hum
    d    distortion, a function of the frame: the DC notch, IQ images and compression
    b    bursts: nothing for most of the time, and unknown for the rest
    c_k  tone k's amplitude, which changes slowly or not at all

The leakage hides all the others, so each is estimated from the residual r - s - m.

    screen          whether a sparse sample of the residual holds anything but noise
    static_filter   s, by least squares on the samples that are not blanked
    residual        r - s - m, and which of its segments are blanked
    bursts, tones, distortion, gain_tracking
    echo_shares     how much of the residual is movers, which those must not be misled by
    repairer        runs the four repairs, and gives s + m + noise, with s alone where b was
    limits          what raises the floor even so
    stage           all of it, around synchronisation and a detector
"""
