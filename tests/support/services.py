"""PostgreSQL, Redis and RabbitMQ: servers of a test's own, and corners of those that the machine runs."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import kombu
import psutil
import psycopg
import redis

from tests.support.waiting import wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def answers(url):
    with suppress(Exception):
        if url.startswith("postgres"):
            psycopg.connect(url, connect_timeout=5).close()
        else:
            with kombu.Connection(url, connect_timeout=5) as broker:
                broker.ensure_connection(max_retries=0)
        return True
    return False


def _program(name, debian_folder):
    return next(map(str, sorted(Path("/").glob(f"{debian_folder}/{name}"))), None) or shutil.which(name)


class Server:
    """On a free loopback port, with its data in a temporary folder. It can be killed and started again."""

    user = None

    def __enter__(self):
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(prefix="cristae-service-"))
        self._processes = []
        try:
            self._prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        self._launch()

        def is_up():
            assert self._processes[-1].poll() is None, (self.folder / "log").read_text()
            return answers(self.url)

        wait_until(is_up, 240)

    def kill(self):
        """As a power cut would: nothing is saved, and no client is told."""
        while self._processes:
            process = self._processes.pop()
            with suppress(psutil.NoSuchProcess):
                for each in [
                    psutil.Process(process.pid),
                    *psutil.Process(process.pid).children(recursive=True),
                ]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
            process.wait()

    def _prepare(self):
        pass

    def _spawn(self, *command, env=None):
        with (self.folder / "log").open("a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "cwd": self.folder}
            self._processes.append(subprocess.Popen(map(str, command), env=env, user=self.user, **options))
        return self._processes[-1]


class PostgreSQL(Server):
    program = _program("postgres", "usr/lib/postgresql/*/bin")
    usual_url = "postgres://127.0.0.1/postgres"
    # It refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None

    @property
    def url(self):
        return f"postgres://cristae:not-for-the-logs@127.0.0.1:{self.port}/postgres"

    def kill(self):
        # Its own crash stop, since after SIGKILL it will not start until the system has reaped every child.
        while self._processes:
            process = self._processes.pop()
            process.send_signal(signal.SIGQUIT)
            process.wait()

    def _prepare(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        initdb = Path(self.program).with_name("initdb")
        made = self._spawn(
            initdb, "data", "--username=cristae", "--auth=trust", "--encoding=UTF8", "--no-sync"
        )
        assert made.wait() == 0, (self.folder / "log").read_text()

    def _launch(self):
        self._spawn(self.program, "-D", "data", "-p", self.port, "-h", "127.0.0.1", "-k", "", "-F")


class Redis(Server):
    program = shutil.which("redis-server")
    usual_url = "redis://127.0.0.1:6379/0"

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def _launch(self):
        self._spawn(self.program, "--bind", "127.0.0.1", "--port", self.port, "--save", "")


class RabbitMQ(Server):
    program = _program("rabbitmq-server", "usr/lib/rabbitmq/bin")
    usual_url = "amqp://guest:guest@127.0.0.1:5672//"

    @property
    def url(self):
        return f"amqp://guest:guest@127.0.0.1:{self.port}//"

    def _launch(self):
        names_port = free_port()
        self._spawn("epmd", "-address", "127.0.0.1", "-port", names_port)
        settings = {
            "NODENAME": f"cristae{self.port}@localhost",
            "NODE_IP_ADDRESS": "127.0.0.1",
            "NODE_PORT": self.port,
            "DIST_PORT": free_port(),
            # One scheduler that does not spin, and Erlang's own port on loopback too.
            "SERVER_ADDITIONAL_ERL_ARGS": "+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none -start_epmd false "
            "-kernel inet_dist_use_interface {127,0,0,1}",
        }
        for name in ("MNESIA_BASE", "LOG_BASE", "CONFIG_FILE", "CONF_ENV_FILE", "ENABLED_PLUGINS_FILE"):
            settings[name] = self.folder / name.lower()
        env = {f"RABBITMQ_{name}": str(value) for name, value in settings.items()}
        env |= {"HOME": str(self.folder), "PATH": os.environ["PATH"], "ERL_EPMD_PORT": str(names_port)}
        self._spawn(self.program, env=env | {"LANG": "C.UTF-8"})


def own(server, unavailable):
    if not server.program:
        unavailable(f"needs {server.__name__} to be installed")
    return server()


@contextmanager
def running(server, unavailable):
    """The address of the machine's server if it answers, and otherwise of a new one."""
    if answers(server.usual_url):
        yield server.usual_url
    else:
        with own(server, unavailable) as started:
            yield started.url


@contextmanager
def new_database(url):
    """The address of an empty database on that server."""
    name = f"cristae_test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield urlsplit(url)._replace(path=name).geturl()
    finally:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def new_queues(url):
    """The variables that give a site queues of its own on that broker."""
    prefix = f"cristae-test-{uuid.uuid4().hex}-"
    try:
        yield {"CELERY_BROKER_URL": url, "CRISTAE_QUEUE_PREFIX": prefix}
    finally:
        if url.startswith("redis"):
            with redis.Redis.from_url(url) as client:
                for key in client.scan_iter(f"{prefix}*"):
                    client.delete(key)
        else:
            with kombu.Connection(url) as broker:
                for queue in ("light", "heavy"):
                    broker.default_channel.queue_delete(prefix + queue)
                    broker.default_channel.exchange_delete(prefix + queue)
