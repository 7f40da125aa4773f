"""Stands between workers and a server, and drops some replies after the server has acted on their requests."""

import random
import select
import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, port, share):
        super().__init__(("127.0.0.1", 0), None)
        self.url, self.dropped = f"http://127.0.0.1:{self.server_address[1]}", 0
        self._port, self._share, self._chance = port, share, random.Random(0)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def finish_request(self, worker, address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as server:
            for end in (worker, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([worker, server], [], [])[0][0]
                data = source.recv(65536)
                if source is server and data.startswith(b"HTTP/1.1 200") and self._chance.random() < self._share:
                    self.dropped += 1
                    return
                if not data:
                    return
                (server if source is worker else worker).sendall(data)

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
