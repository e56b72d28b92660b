import argparse

import pytest
from servers import serving

from framegauge import UsageError
from framegauge.cli import serve
from framegauge.server.admission import Admission
from framegauge.server.settings import Settings


def settings_of(*flags):
    parser = argparse.ArgumentParser()
    serve.add_arguments(parser)
    return serve.read_settings(serve.chosen_values(parser.parse_args(map(str, flags))))


def test_the_defaults_are_closed():
    settings = settings_of()
    assert settings.grpc.startswith("127.0.0.1:")
    assert settings.http.startswith("127.0.0.1:")
    assert (settings.media_root, settings.allow_url) == (None, ())


def test_every_flag_has_a_variable_and_wins_over_it(monkeypatch, tmp_path):
    texts = {"grpc": "[::1]:1", "http": "localhost:2", "media_root": tmp_path, "model": "m@2", "workers": 3, "queue": 0}
    texts |= {"allow_url": "http://127.0.0.1:1/a http://127.0.0.1:1/b", "max_upload": "1.5GiB", "max_pixels": 9999}
    texts |= {"max_run_time": "1:30", "stall_timeout": 2, "grace": 0, "token": "t", "tls_cert": "c", "tls_key": "k"}
    texts |= {"state": tmp_path, "keep_jobs": "1.5h"}
    assert texts.keys() == serve.FLAGS.keys() - {"token_file", "log_level"} == vars(Settings()).keys()
    by_flags = settings_of(*(f"--{name.replace('_', '-')}={text}" for name, text in texts.items()))
    assert all(value != getattr(Settings(), name) for name, value in vars(by_flags).items())
    assert (by_flags.max_upload, by_flags.max_run_time, len(by_flags.allow_url)) == (3 << 29, 90, 2)
    assert by_flags.keep_jobs == 5400
    for name, text in texts.items():
        monkeypatch.setenv(f"FRAMEGAUGE_{name.upper()}", str(text))
    assert settings_of() == by_flags
    (tmp_path / "token").write_text("other\r\n", encoding="utf-8-sig")
    settings = settings_of("--queue", 7, "--allow-url", "http://127.0.0.1:1/c", "--token-file", tmp_path / "token")
    assert (settings.queue, settings.allow_url, settings.token) == (7, ("http://127.0.0.1:1/c",), "other")


@pytest.mark.parametrize(
    ("variable", "text", "words"),
    [
        ("TOKEN", "", "FRAMEGAUGE_TOKEN is empty"),
        ("TOKEN", " ", "not empty"),
        ("WORKERS", "many", "FRAMEGAUGE_WORKERS: 'many'"),
        ("HTTP", "8080", "not HOST:PORT"),
        ("MEDIA_ROOT", "none-such", "not a folder"),
        ("TLS_CERT", "cert.pem", "needs both"),
        ("MAX_UPLOAD", "0", "more than 0"),
        ("KEEP_JOBS", "0s", "more than 0"),
        ("KEEP_JOBS", "a week", "not a time such as"),
        ("KEEP_JOBS", "99999999d", "days at most"),
    ],
)
def test_wrong_settings_stop_the_start(monkeypatch, variable, text, words):
    monkeypatch.setenv(f"FRAMEGAUGE_{variable}", text)
    with pytest.raises(UsageError, match=words):
        settings_of()


def test_what_cannot_be_served_is_said_at_once(server, tiny):
    taken = ({"grpc": server.grpc}, "can't listen"), ({"http": server.server.http_address}, "can't listen")
    wrong = ({"allow_url": ("videos",)}, "takes a prefix"), ({"tls_cert": tiny, "tls_key": tiny}, "not a certificate")
    for settings, words in (*taken, *wrong):
        with pytest.raises(UsageError, match=words), serving(**settings):
            pass


def test_workers_follow_the_cpus_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {5}, raising=False)
    assert Admission(Settings()).workers == 1
