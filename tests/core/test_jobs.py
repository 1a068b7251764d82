from datetime import timedelta

import pytest

from flask_consent import testing
from flask_consent.core.jobs import runner
from tests.helpers.databases import sqlite_only
from tests.helpers.servers import until
from tests.helpers.threads import at_once


def withdraw(site, *users):
    with site.transaction() as consent:
        for user in users:
            consent.withdraw(user, "newsletter")


def test_a_job_lands_with_its_cause_or_not_at_all(inside):
    heard = inside.listen()
    for user, finish in ((1, inside.db.session.rollback), (2, inside.db.session.commit)):
        inside.consent.withdraw(user, "newsletter")
        finish()
    inside.run_jobs()
    assert [one.subject.id for one in heard] == [2]
    assert inside.cli("jobs").output == "retention: 0 due, 1 later, 0 given up\n"


def test_a_failure_backs_off_is_kept_and_can_be_retried(site, clock):
    attempts = []

    @site.consent.notifier("email")
    def failing(notification):
        attempts.append(notification.id)
        raise RuntimeError("ana@example.org is unreachable")

    withdraw(site, 1)
    result = site.cli("jobs", "run")
    assert (result.exit_code, "1 job failed" in result.output) == (1, True)
    for count, gap in enumerate(runner.BACK_OFF, 1):
        clock.shift(gap - timedelta(seconds=1))
        site.run_jobs()
        assert len(attempts) == count
        clock.shift(1)
        site.run_jobs()
    clock.shift(timedelta(days=30))
    site.run_jobs()
    assert attempts == [attempts[0]] * 10

    listing = site.cli("jobs").output
    assert "notify.email, 10 attempts, given up: RuntimeError" in listing
    assert "ana@" not in listing
    assert "A job has failed" in site.cli("check").output
    heard = site.listen()
    assert site.cli("jobs", "retry").output == "1 job will run again.\n"
    assert (site.run_jobs(), len(heard)) == (1, 1)


def test_a_dead_workers_job_comes_back_after_its_lease(site, clock):
    @site.consent.notifier("email")
    def dies(notification):
        raise SystemExit

    withdraw(site, 1)
    with pytest.raises(SystemExit):
        site.run_jobs()
    heard = site.listen()
    assert site.run_jobs() == 0
    clock.shift(runner.LEASE)
    assert (site.run_jobs(), len(heard)) == (1, 1)


def test_workers_that_run_together_do_each_job_once(site, make_site):
    withdraw(site, *range(1, 21))
    workers = [make_site() for _ in range(3)]
    heard = [worker.listen() for worker in workers]
    at_once([worker.run_jobs for worker in workers])
    assert sorted(one.subject.id for own in heard for one in own) == list(range(1, 21))


def test_a_requests_jobs_run_after_it_with_no_set_up(make_site):
    site = make_site(CONSENT_BACKGROUND_JOBS=True)
    heard = site.listen()
    testing.withdraw(site.logged_in(), "newsletter")
    until(lambda: heard)
    assert heard[0].title == "Consent withdrawn: Newsletter"


@sqlite_only
def test_a_job_runs_in_its_own_tenant(site):
    site.consent.tenant_loader(lambda: None)
    heard = site.listen()
    with site.transaction() as consent:
        for tenant in ("es", "ma"):
            with consent.tenant(tenant):
                consent.publish("news", title=f"News of {tenant}", text="Yes.")
                consent.withdraw(1, "news")
    site.run_jobs()
    assert sorted(one.title[-2:] for one in heard) == ["es", "ma"]
