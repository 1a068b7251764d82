"""A host with Celery. As a program, it is one worker."""

import json
import sys
from datetime import timedelta
from pathlib import Path

from celery import Celery

from flask_consent.core.jobs import runner
from flask_consent.policies import reconsent_mail
from tests.helpers.site import Site


def connect(site, broker, queue):
    celery = Celery("host", broker=broker, set_as_current=False)
    celery.conf.update(
        task_default_queue=queue, worker_enable_remote_control=False, worker_prefetch_multiplier=1
    )
    site.consent.init_celery(celery)
    return celery


if __name__ == "__main__":
    url, folder, broker, queue, config = sys.argv[1:]
    runner.LEASE, reconsent_mail.BATCH = timedelta(seconds=10), 10
    site = Site(
        url, Path(folder), None, create=False, CONSENT_CATALOG="catalog.toml", **json.loads(config)
    )
    options = ["--concurrency=1", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    connect(site, broker, queue).worker_main(["--quiet", "worker", *options])
