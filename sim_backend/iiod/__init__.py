"""An emulated Pluto that the real libiio can talk to, on 127.0.0.1."""
