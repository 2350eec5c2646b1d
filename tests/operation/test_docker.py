"""What can be tested of docker/ with no engine: its files, and its commands as plain processes."""

import json
import os
import re
import secrets
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import requests
import yaml

from tests.client import Client
from tests.operation.stack import assert_cleaned
from tests.portal import PASSWORD, ROOT, Portal, Program, wait_for
from tests.recordings import csv_bytes
from tests.services import free_port, program

DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
SECRETS = ("ISOLINE_SECRET_KEY", "POSTGRES_PASSWORD", "REDIS_PASSWORD")


def compose_command():
    if shutil.which("docker"):
        plugin = subprocess.run(["docker", "compose", "version"], capture_output=True)
        if plugin.returncode == 0:
            return ["docker", "compose"]
    return [program("docker-compose")]


@pytest.mark.parametrize("missing", [None, *SECRETS])
def test_compose_accepts_the_file_only_with_every_secret(tmp_path, missing):
    folder = tmp_path / "docker"
    folder.mkdir()
    shutil.copy(DOCKER / "compose.yaml", folder)
    lines = [f"{name}={secrets.token_hex(32)}" for name in SECRETS if name != missing]
    (folder / ".env").write_text("\n".join(["ISOLINE_URL=https://localhost", *lines]))
    done = subprocess.run(
        [*compose_command(), "config", "--quiet"],
        cwd=folder,
        env={name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ},
        capture_output=True,
        text=True,
    )
    assert (done.returncode == 0) == (missing is None), done.stderr
    assert (missing or "") in done.stderr


def test_services_are_watched_and_only_the_proxy_is_reachable():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["proxy"]
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == [
        "migrate"
    ]
    assert not any("container_name" in service for service in SERVICES.values())  # for --scale
    assert re.findall(r"(?m)^USER (.*)", (DOCKER / "Dockerfile").read_text()) == ["10001"]


def test_the_image_is_built_from_all_that_the_wheel_needs():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    needed = {*wheel["targets"]["wheel"]["packages"], *wheel["targets"]["wheel"]["force-include"]}
    copies = re.findall(r"(?m)^COPY (?!--)(.*) \S+$", (DOCKER / "Dockerfile").read_text())
    copied = set(" ".join(copies).split())
    assert needed <= copied
    assert copied == set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)


def start_proxy(folder, url, upstream):
    """Caddy with the real Caddyfile, moved to loopback."""
    environment = {
        "HOME": str(folder),
        "ISOLINE_URL": url,
        "ISOLINE_TLS": "internal",
        "ISOLINE_PROXY_MAX_BODY": "1MiB",
    }
    adapt = [program("caddy"), "adapt", "--config", DOCKER / "Caddyfile"]
    adapted = subprocess.run(adapt, env=environment, capture_output=True, text=True, check=True)
    config = json.loads(adapted.stdout.replace("web:8000", urlsplit(upstream).netloc))
    config["apps"]["http"]["http_port"] = free_port()
    for server in config["apps"]["http"]["servers"].values():
        server["listen"] = [f"127.0.0.1:{urlsplit(url).port}"]
    (folder / "caddy.json").write_text(json.dumps(config))
    command = [program("caddy"), "run", "--config", folder / "caddy.json"]
    return Program(command, folder / "proxy.log", env=environment)


def test_the_entry_commands_work_behind_the_proxy_sharing_only_services(
    tmp_path, postgres, redis, s3
):
    program("caddy")
    url = f"https://localhost:{free_port()}"
    environment = SERVICES["web"]["environment"] | s3.new_bucket()
    environment |= {"ISOLINE_URL": url, "ISOLINE_SECRET_KEY": secrets.token_hex(32)}
    environment |= {"DATABASE_URL": postgres.new_database(), "REDIS_URL": redis.url}
    # A data folder each, as on separate hosts.
    hosts = {name: Portal(tmp_path / name, **environment) for name in SERVICES}
    web_host = hosts["web"]

    with ExitStack() as running:

        def start(name, *more):
            started = hosts[name].spawn(*SERVICES[name]["command"][1:], *more)
            running.callback(started.stop)
            return started

        assert hosts["migrate"].run(*SERVICES["migrate"]["command"][1:]).returncode == 0
        worker, sweeper = start("worker"), start("sweeper")
        web = start("web", "--host", "127.0.0.1", "--port", "0")
        proxy = start_proxy(hosts["proxy"].folder, url, web.address())
        running.callback(proxy.stop)
        proxy.wait_until(lambda: "certificate obtained successfully" in proxy.log)
        authority = str(next(tmp_path.rglob("root.crt")))

        client = Client(url, web_host.token("ada"), verify=authority)
        wait_for(client.is_ready)
        job = client.upload(csv_bytes())
        assert_cleaned(client, job)
        assert json.dumps(client.job(job)).count("http://") == 0
        assert client.send(b"0" * 1_100_000).status_code in (413, 502)
        assert client.get("/api/v1/jobs/").json()["count"] == 1

        for name in ("worker", "sweeper"):
            assert hosts[name].run(*SERVICES[name]["healthcheck"]["test"][2:]).returncode == 0
        web_check = SERVICES["web"]["healthcheck"]["test"][-1]
        exec(web_check.replace("http://127.0.0.1:8000", web.address()), {})

        link = web_host.run("setuplink").stdout.strip()
        browser = requests.Session()
        browser.trust_env, browser.verify = False, authority
        browser.headers |= {"Origin": url, "X-Forwarded-For": "127.9.9.9"}

        def submit(address, **fields):
            browser.get(address)
            return browser.post(
                address, {"csrfmiddlewaretoken": browser.cookies["csrftoken"], **fields}
            )

        submit(f"{url}/sign-in/", username="ada", password="mistyped")
        page = submit(link, username="root", password1=PASSWORD, password2=PASSWORD)
        assert "Sign out" in page.text
        assert "max-age=31536000" in page.headers["Strict-Transport-Security"]
        assert all(cookie.secure for cookie in browser.cookies)

        # The proxy ignores a client's claim about its address; the site believes the proxy's.
        direct = {"X-Forwarded-Proto": "https"}
        assert browser.get(f"{web.address()}/sign-in/", allow_redirects=False).headers[
            "Location"
        ] == (f"{url}/sign-in/")
        browser.post(
            f"{web.address()}/sign-in/",
            {"csrfmiddlewaretoken": "a" * 32, "username": "ada", "password": "mistyped"},
            headers={**direct, "Cookie": f"csrftoken={'a' * 32}"},
        )
        addresses = "print(*sorted(AccessAttempt.objects.values_list('ip_address', flat=True)))"
        assert web_host.shell(addresses) == "127.0.0.1 127.9.9.9"

        for stopping in (web, worker, sweeper):
            stopping.process.terminate()  # as docker stop does
            assert stopping.process.wait(60) == 0
        assert browser.get(link).status_code == 502
        wait_for(lambda: "connection refused" in proxy.log)
        assert link.split("/")[-2] not in proxy.log + web.log
    assert list(tmp_path.glob("*/data/files")) == []
