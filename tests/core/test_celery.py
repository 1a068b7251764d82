import json
import os
import secrets
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from flask_consent import testing
from tests.helpers.celery_worker import connect
from tests.helpers.databases import AVAILABLE, sqlite_only
from tests.helpers.servers import Mailbox, free_port, until

MEMBERS = 60


def kill(worker):
    """With the child that it runs its tasks in."""
    with suppress(ProcessLookupError):
        os.killpg(worker.pid, signal.SIGKILL)


@pytest.mark.skipif("postgresql" not in AVAILABLE, reason="TEST_POSTGRES_URL is not set")
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
@pytest.mark.parametrize("variable", ["TEST_REDIS_URL", "TEST_RABBITMQ_URL"])
def test_with_a_worker_killed_mid_batch_everyone_is_told(make_site, variable):
    broker = os.environ.get(variable) or pytest.skip(f"{variable} is not set")
    mailbox, queue = Mailbox(), f"flask_consent_test_{secrets.token_hex(6)}"
    site = make_site(**mailbox.config)
    with site.app.app_context():
        for number in range(MEMBERS):
            testing.grant(site.User(email=f"{number}@example.org"), "terms")
    site.run_jobs()
    celery = connect(site, broker, queue)

    def start_worker():
        arguments = [site.url, site.folder, broker, queue, json.dumps(mailbox.config)]
        command = [sys.executable, "-m", "tests.helpers.celery_worker", *arguments]
        return subprocess.Popen(command, cwd=Path(__file__).parents[2], start_new_session=True)

    def kill_at_the_twentieth(message):
        if len(mailbox.messages) == 20:
            kill(workers[0])  # before the server's answer, so a message is in flight

    def is_finished():
        celery.tasks["flask_consent.sweep"].delay()  # as beat does
        time.sleep(1)
        return not site.sql(
            "SELECT id FROM consent_jobs WHERE name = 'notify.email' OR lease IS NOT NULL"
        )

    mailbox.on_message = kill_at_the_twentieth
    with mailbox.running():
        workers = [start_worker(), start_worker()]
        try:
            with site.transaction() as consent:
                consent.publish("terms", title="Terms", text="New.")
            until(lambda: len(mailbox.messages) >= 20, 120)
            until(lambda: is_finished() and len(mailbox.messages) >= MEMBERS, 120)
            assert workers[1].poll() is None
        finally:
            for worker in workers:
                kill(worker)
                worker.wait()
            with celery.connection_for_write() as connection:
                own = celery.amqp.queues[queue].bind(connection.default_channel)
                own.declare()
                own.delete()
                own.exchange.delete()
            celery.close()

    told = Counter(message["To"] for message in mailbox.messages)
    assert len(told) == MEMBERS
    assert told.total() <= MEMBERS + 1


@sqlite_only
def test_with_the_broker_down_a_job_waits_in_the_outbox(site, caplog):
    heard = site.listen()
    celery = connect(site, f"redis://127.0.0.1:{free_port()}", "none")
    celery.conf.update(task_publish_retry=False, broker_transport_options={"max_retries": 0})
    testing.withdraw(site.logged_in(), "newsletter")
    until(lambda: "stays in the outbox" in caplog.text)
    assert (site.run_jobs(), len(heard)) == (3, 1)  # with the daily retention
