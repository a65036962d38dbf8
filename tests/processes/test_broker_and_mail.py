"""Real workers, with a queue that floods, a Redis behind TLS or a socket, and a mail server that hangs."""

import json
import tempfile
from base64 import b64encode
from uuid import uuid4

import pytest
import trustme
from redis import Redis as Client

from tests.deployment import free_port, until
from tests.desk import sample_files
from tests.mail_server import HANG, MailServer
from tests.processes.services import Redis

pytestmark = pytest.mark.processes
FILES = sample_files("classic")[:2]


def queue_folder(site):
    return site.data / "run" / "queue"


def released_message(task):
    """Return a queued message in the form that the first release's scheduler wrote."""
    return json.dumps(
        {
            "body": b64encode(b"[[], {}, {}]").decode(),
            "content-encoding": "utf-8",
            "content-type": "application/json",
            "headers": {"lang": "py", "task": f"recon.tasks.{task}", "id": str(uuid4())},
            "properties": {
                "body_encoding": "base64",
                "delivery_tag": str(uuid4()),
                "delivery_info": {"exchange": "", "routing_key": "tieout"},
            },
        }
    )


def test_a_burst_of_a_thousand_and_torn_messages_kill_no_worker(embedded):
    (queue_folder(embedded) / "tieout.exchange").touch()  # as a crash of the first release could leave it
    workers = [embedded.start("worker") for _ in range(2)]
    embedded.serve("--web-only")
    until(lambda: embedded.health()[0] == 200, "a worker")
    for number, damage in enumerate([b"", b'{"body": "W1', b"{}"]):
        (queue_folder(embedded) / f"{number}_torn.tieout.msg").write_bytes(damage)
    embedded.run("shell", "-c", "from recon.celery import queue\nfor n in range(1000): queue('load_upload', n + 9)")
    embedded.upload(*FILES[0])
    assert embedded.settled(1) == ["stored"]
    assert [worker.poll() for worker in workers] == [None, None] and "Traceback" not in embedded.log.read_text()


@pytest.mark.parametrize("broker", ["folder", "redis"])
def test_the_backlog_is_bounded_and_the_first_releases_is_not_worked_through(embedded, request, broker):
    if broker == "redis":
        embedded.env["REDIS_URL"] = request.getfixturevalue("redis").url
        client = Client.from_url(embedded.env["REDIS_URL"])

    def size():
        return client.llen("tieout") if broker == "redis" else len(list(queue_folder(embedded).glob("*.msg")))

    embedded.serve("--web-only")
    for file in FILES:
        embedded.upload(*file)
    day = """from recon import tasks
from recon.models import Account
Account.objects.create(code="WAIT", revision=1)
for _ in range(50):
    tasks.sweep()
    for entry in tasks.app.conf.beat_schedule.values():
        tasks.app.tasks[entry["task"]].apply_async()"""
    embedded.run("shell", "-c", day)
    assert size() == 2 + 1 + 2  # the files, the account, and the scheduler's two tasks
    old = [released_message("sweep") for _ in range(2000)]
    if broker == "redis":
        client.rpush("tieout", *old)
    else:
        for number, message in enumerate(old):
            (queue_folder(embedded) / f"{number}_{uuid4()}.tieout.msg").write_text(message)
    embedded.start("worker")
    assert embedded.settled(2) == ["stored"] * 2
    until(lambda: size() == 0, "the queue to empty")
    assert len((embedded.data / "sweeps").read_text()) <= 50 + 3


@pytest.fixture
def guarded_redis(tmp_path):
    """One Redis server that also listens with TLS, certified for `localhost`, and on a Unix socket."""
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(tmp_path / "redis.pem")
    with tempfile.TemporaryDirectory() as short:  # the path of a Unix socket must be short
        server = Redis(
            *("--tls-port", port, "--tls-auth-clients", "no", "--unixsocket", f"{short}/r.sock"),
            *("--tls-cert-file", tmp_path / "redis.pem", "--tls-key-file", tmp_path / "redis.pem"),
        )
        server.places = {"port": port, "ca": tmp_path / "ca.pem", "socket": f"{short}/r.sock"}
        yield server
        server.crash()


@pytest.mark.parametrize(
    "url",
    [
        "rediss://localhost:{port}/3?ssl_ca_certs={ca}",
        "rediss://127.0.0.1:{port}/3?ssl_cert_reqs=none",
        "redis+socket://{socket}?virtual_host=3",
    ],
)
def test_the_web_the_worker_and_health_agree_on_an_address(embedded, guarded_redis, url):
    embedded.env["REDIS_URL"] = url.format(**guarded_redis.places)
    embedded.start("worker")
    embedded.serve("--web-only")
    until(lambda: embedded.health()[0] == 200, "the worker")
    embedded.upload(*FILES[0])
    assert embedded.settled(1) == ["stored"]
    assert list(Client.from_url(guarded_redis.url).info("keyspace")) == ["db3"]


@pytest.mark.parametrize("url", ["rediss://localhost:{port}/0", "rediss://127.0.0.1:{port}/0?ssl_ca_certs={ca}"])
def test_an_unknown_authority_or_the_wrong_name_is_refused_by_all(embedded, guarded_redis, url):
    embedded.env["REDIS_URL"] = url.format(**guarded_redis.places)
    embedded.start("worker")
    until(lambda: "CERTIFICATE_VERIFY_FAILED" in embedded.log.read_text(), "the worker to say why", 60)
    embedded.serve("--web-only")
    embedded.upload(*FILES[0])
    assert embedded.health()[1]["broker"] == "down"
    assert Client.from_url(guarded_redis.url).dbsize() == 0


def test_one_worker_reconciles_while_the_mail_server_hangs(embedded):
    with MailServer() as mail:
        mail.replies["greeting"] = HANG
        embedded.env["EMAIL_URL"] = f"smtp://127.0.0.1:{mail.port}"
        embedded.run("shell", "-c", "User.objects.filter(username='supervisor').update(email='s@example.com')")
        embedded.serve()
        embedded.upload("not a report", b"%PDF")
        until(lambda: mail.hanging, "the worker to call the mail server")
        embedded.upload(*FILES[0])
        assert embedded.settled(2) == ["rejected", "stored"]
        rejection = "SELECT attempts, sent_at IS NOT NULL FROM recon_notice WHERE subject LIKE '%rejected'"
        assert embedded.query(rejection) == [(0, 0)]  # the first call to the mail server is still hanging
        mail.replies.clear()
        until(lambda: embedded.query(rejection) == [(1, 1)], "the mail")
        assert set(mail.delivered) == {"s@example.com"}
