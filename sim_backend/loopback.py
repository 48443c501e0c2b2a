"""A TCP server on 127.0.0.1 with a thread for each client, which the emulators share."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from testbed_base.errors import InputError

HOST = "127.0.0.1"


class LoopbackServer:
    """Listens at once, and calls `serve` with each client's socket. An `OSError` ends a call.

    Attributes:
        port: The one asked for, or for 0 a free one.
        closing: Set by `close`, so that waits can end early.
    """

    def __init__(self, serve: Callable[[socket.socket], None], port: int = 0) -> None:
        try:
            self._listener = socket.create_server((HOST, port))
        except (OSError, OverflowError) as error:
            raise InputError(
                f"cannot listen on {HOST}:{port} ({error}); use another port"
            ) from None
        self.port: int = self._listener.getsockname()[1]
        self.closing = threading.Event()
        self._serve = serve
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    @property
    def n_clients(self) -> int:
        return len(self._clients)

    def drop_links(self) -> None:
        """Cut every socket, as pulling the cable would. The device keeps its settings."""
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self.closing.is_set():
            return
        self.closing.set()
        # Not every system wakes `accept` when its socket is closed, but a caller always does.
        with suppress(OSError):
            socket.create_connection((HOST, self.port), timeout=1).close()
        self._acceptor.join()
        self._listener.close()
        threads = list(self._clients.values())
        self.drop_links()
        for thread in threads:
            thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _accept(self) -> None:
        while not self.closing.is_set():
            with suppress(ConnectionError):
                client, _ = self._listener.accept()
                thread = threading.Thread(target=self._run, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _run(self, client: socket.socket) -> None:
        try:
            with client, suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve(client)
        finally:
            del self._clients[client]
