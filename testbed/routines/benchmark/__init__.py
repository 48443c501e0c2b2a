"""Speed and memory beside their baselines, for `fmofdm benchmark`."""
