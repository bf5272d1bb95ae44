"""A TCP relay on loopback, which can lose a server's answers and cut its connections."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, address):
        host, port = address.split(":")
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._open = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.loses_answers = False
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open.append(self._listener)
        self.cut()

    def cut(self):
        """Ends every open connection. Later ones work again."""
        ending, self._open = self._open, []
        for connection in ending:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()
        self.loses_answers = False

    def _accept(self):
        with suppress(OSError):
            while True:
                caller, _ = self._listener.accept()
                server = socket.create_connection(self._target)
                self._open += [caller, server]
                for way in (caller, server, False), (server, caller, True):
                    threading.Thread(target=self._copy, args=way, daemon=True).start()

    def _copy(self, source, sink, is_answer):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if not (is_answer and self.loses_answers):
                    sink.sendall(data)
