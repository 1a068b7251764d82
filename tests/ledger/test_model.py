"""The ledger against a model that replays events and shares no code with it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count

import sqlalchemy as sa
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

USERS = [1, 2]
users = st.sampled_from(USERS)
days = st.sampled_from([0, 1, 3, 10]).map(lambda number: timedelta(days=number))


@dataclass
class Model:
    #: (published, effective, reconsent, grace)
    versions: list = field(default_factory=list)
    #: (at, user, index of the version granted or None, expires)
    decisions: list = field(default_factory=list)

    def started(self, at):
        """The index of each version that has taken effect, and when it did."""
        starts = [max(published, effective) for published, effective, _, _ in self.versions]
        return {index: start for index, start in enumerate(starts) if start <= at}

    def allows(self, user, at):
        own = [one for one in self.decisions if one[1] == user and one[0] <= at]
        if not own:
            return False
        _, _, granted, expires = own[-1]
        if granted is None or (expires and expires <= at):
            return False
        return not any(
            index > granted and self.versions[index][2] and start + self.versions[index][3] <= at
            for index, start in self.started(at).items()
        )


def test_the_ledger_agrees_with_a_reference_model(make_site, clock):
    # Days pass here, and MariaDB's pool would reconnect after each.
    site = make_site(SQLALCHEMY_ENGINE_OPTIONS={"pool_recycle": -1})
    for user in USERS:
        site.add_user(id=user)
    runs = count()

    @seed(20300301)
    class Ledger(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.tenant, self.model, self.moments = f"run {next(runs)}", Model(), []
            self.publish(True, timedelta(), timedelta())
            # Built once, to show that the condition holds no answer of its own.
            self.condition = self.call("consented", "key", site.User.id)

        def call(self, method, *arguments, **options):
            with site.transaction() as consent, consent.tenant(self.tenant):
                return getattr(consent, method)(*arguments, **options)

        @property
        def now(self):
            return datetime.now(UTC)

        @rule(user=users, lasts=days)
        def grant(self, user, lasts):
            expires = self.now + lasts if lasts else None
            in_force = max(self.model.started(self.now))
            assert self.call("grant", user, "key", expires_at=expires).version == str(in_force + 1)
            self.model.decisions.append((self.now, user, in_force, expires))

        @rule(user=users, how=st.sampled_from(["withdraw", "refuse"]))
        def say_no(self, user, how):
            self.call(how, user, "key")
            self.model.decisions.append((self.now, user, None, None))

        @rule(reconsent=st.booleans(), grace=days, delay=days | days.map(lambda span: -span))
        def publish(self, reconsent, grace, delay):
            number = len(self.model.versions) + 1
            options = {"reconsent": reconsent, "grace_days": grace.days}
            effective = self.now + delay
            self.call(
                "publish",
                "key",
                title="T",
                text=f"Text {number}",
                effective_from=effective,
                **options,
            )
            self.model.versions.append((self.now, effective, reconsent, grace))

        @rule(
            span=days.filter(bool)
            | st.just(timedelta(microseconds=1))
            | st.just(timedelta(days=1, microseconds=-1))
        )
        def wait(self, span):
            self.moments += [self.now, self.now + span / 2]
            clock.move_to(self.now + span)

        @invariant()
        def agree(self):
            with site.transaction() as consent, consent.tenant(self.tenant):
                allowed = [user for user in USERS if self.model.allows(user, self.now)]
                assert [user for user in USERS if consent.has_consent(user, "key")] == allowed
                query = sa.select(site.User.id).where(self.condition).order_by(site.User.id)
                assert site.db.session.scalars(query).all() == allowed

        def teardown(self):
            with site.transaction() as consent, consent.tenant(self.tenant):
                for at in (*self.moments, self.now):
                    for user in USERS:
                        assert consent.has_consent(user, "key", at=at) == self.model.allows(
                            user, at
                        )

    run_state_machine_as_test(
        Ledger,
        settings=settings(
            max_examples=25 if site.engine.name == "sqlite" else 15,
            stateful_step_count=25,
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )
