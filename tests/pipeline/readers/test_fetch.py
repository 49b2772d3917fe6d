from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from fmpp_pipeline.readers import fetch
from tests.pipeline.projects import fmpp

# The SHA-256 of "abc", from the standard's own example.
ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
FILE = "LinkedinCareerDataset.xlsx"


@pytest.fixture
def server(monkeypatch):
    """Answers /NAME with the bytes of NAME, and stands in for the published address."""

    class Echo(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(404 if self.path == "/gone" else 200)
            self.end_headers()
            self.wfile.write(self.path[1:].encode())

    with HTTPServer(("127.0.0.1", 0), Echo) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "*")
        pinned = replace(fetch.DATA_SETS["careers"], url=f"{server.url}/abc", sha256=ABC)
        monkeypatch.setitem(fetch.DATA_SETS, "careers", pinned)
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_download_is_saved_once_with_its_terms(server, tmp_path):
    for _ in range(2):
        outcome = fmpp("fetch", "careers", "--to", tmp_path / "new")
        assert outcome.out == f"{tmp_path / 'new' / FILE}\n"
        assert "no licence stated" in outcome.err
    assert (tmp_path / "new" / FILE).read_bytes() == b"abc"
    assert server.asked == ["/abc"]


@pytest.mark.parametrize(("path", "message"), [("abd", "SHA-256"), ("gone", "404"), ("toolong", "limit")])
def test_a_wrong_download_leaves_nothing(server, tmp_path, monkeypatch, path, message):
    monkeypatch.setattr(fetch, "_MAX_BYTES", 5)
    outcome = fmpp("fetch", "careers", "--to", tmp_path, "--url", f"{server.url}/{path}")
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_another_file_of_that_name_is_not_overwritten(server, tmp_path):
    (tmp_path / FILE).write_text("mine")
    assert fmpp("fetch", "careers", "--to", tmp_path).status == 2
    assert (tmp_path / FILE).read_text() == "mine"


def test_an_unknown_name_suggests_the_nearest(server, tmp_path):
    assert "Did you mean 'careers'?" in fmpp("fetch", "career", "--to", tmp_path).err
