"""A loopback web server that publishes one file and hears webhooks."""

import hashlib
import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        tag = f'"{hashlib.sha256(site.content).hexdigest()}"'
        fault = site.faults.pop(0) if site.faults else None
        status = 304 if self.headers["If-None-Match"] == tag else 200
        status = fault if isinstance(fault, int) else status
        site.requests.append((self.path, self.headers["Authorization"], status))
        if fault == "stall":
            time.sleep(1)
            return
        self.send_response(status)
        self.send_header("ETag", tag)
        if fault != "no length":
            self.send_header("Content-Length", str(len(site.content) if status == 200 else 0))
        self.end_headers()
        if status == 200:
            with suppress(ConnectionError):
                self.wfile.write(site.content[:3] if fault == "cut" else site.content)

    def do_POST(self):
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_site(content=b""):
    """Set `content`, and `faults` for the next requests; read `requests` and `posts`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as site:
        site.content, site.faults, site.requests, site.posts = content, [], [], []
        site.address = f"127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield site
        finally:
            site.shutdown()
