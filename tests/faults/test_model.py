"""Ask, tell, expiry and restart in any order, on two real replicas, against a model that fits on a page."""

from contextlib import ExitStack
from dataclasses import dataclass

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from tests.clock import Clock
from tests.wire import Api, Session

LEASE, ATTEMPTS = 6, 2
replicas, picks = st.integers(0, 1), st.integers(0, 1000)


@dataclass
class Expected:
    x: list
    status: str = "leased"
    expires_at: float = 0
    attempt: int = 0
    reported: int = 0  # the last attempt whose failure was told
    failures: int = 0
    excused: bool = False  # its lease has seen a restart, and is not counted yet
    value: float | None = None

    def fail(self):
        self.failures += 1
        self.status, self.excused = "failed" if self.failures == ATTEMPTS else "waiting", False


class Model(RuleBasedStateMachine):
    restarted = False  # once a run, as it takes seconds

    def __init__(self, clock, servers, apis):
        super().__init__()
        self.clock, self.servers = clock, servers
        id = apis[0].create(parallelism=2, lease_seconds=LEASE, max_attempts=ATTEMPTS, second_copies=False).id
        self.via = [Session(api, id) for api in apis]
        self.known = {}

    def having(self, *statuses):
        return [id for id, each in self.known.items() if each.status in statuses]

    def pick(self, number):
        id = max(1, len(self.known) - number % 8)  # mostly the open ones
        return id, self.known[id]

    @rule(replica=replicas, count=st.integers(1, 4))
    def ask(self, replica, count):
        self.via[replica].post("/resume")  # in case it has paused itself
        waiting, given = self.having("waiting"), self.via[replica].ask(count=count)
        assert [each["id"] for each in given] == [*waiting, *range(len(self.known) + 1, 10_000)][: len(given)]
        assert len(given) >= min(count, len(waiting))
        assert given or self.having("leased")
        for each in given:
            expected = self.known.setdefault(each["id"], Expected(each["x"]))
            expected.status, expected.expires_at, expected.excused = "leased", self.clock.now + LEASE, False
            expected.attempt += 1
            assert (each["x"], each["attempt"]) == (expected.x, expected.attempt)

    @precondition(lambda self: self.known)
    @rule(replica=replicas, numbers=st.lists(picks, min_size=1, max_size=4), value=st.floats(-9, 9))
    def tell(self, replica, numbers, value):
        chosen, outcomes = [self.pick(number) for number in numbers], []
        for _, expected in chosen:
            outcomes.append({"done": "duplicate", "failed": "closed"}.get(expected.status, "accepted"))
            if outcomes[-1] == "accepted":
                expected.status, expected.value = "done", value
        assert self.via[replica].tell(*({"id": id, "value": value} for id, _ in chosen)) == outcomes

    @precondition(lambda self: self.known)
    @rule(replica=replicas, number=picks)
    def report_a_failure_twice(self, replica, number):
        id, expected = self.pick(number)
        failure, outcome = {"id": id, "error": "boom", "attempt": expected.attempt}, "duplicate"
        if expected.status in ("leased", "waiting") and expected.reported < expected.attempt:
            if expected.status == "leased" or expected.excused:  # otherwise its expiry has been counted
                expected.fail()
            expected.reported, outcome = expected.attempt, "retry" if expected.status == "waiting" else "abandoned"
        assert self.via[replica].tell(failure) + self.via[1 - replica].tell(failure) == [outcome, "duplicate"]

    @rule(seconds=st.sampled_from([1, 4]))
    def let_time_pass(self, seconds):
        self.clock.tick(seconds)
        self.expire()

    @precondition(lambda self: not self.restarted and len(self.known) > 6 and self.having("leased"))
    @rule(seconds=st.sampled_from([1, 60]))
    def restart(self, seconds):
        self.restarted = True
        for server in self.servers:
            server.kill()
        self.clock.leap(seconds)
        start_together(self.servers)
        for id in self.having("leased"):
            self.known[id].excused = True
        self.expire()

    def expire(self):
        for expected in (self.known[id] for id in self.having("leased")):
            if expected.expires_at <= self.clock.now and expected.excused:
                expected.status = "waiting"
            elif expected.expires_at <= self.clock.now:
                expected.fail()
        self.via[0].tell()  # rather than wait for the sweep

    @invariant()
    def the_server_agrees(self):
        rows = self.via[1].everything("evaluations")
        assert [(row["status"], row["value"]) for row in rows] == [(e.status, e.value) for e in self.known.values()]
        counts = self.via[0].counts()
        assert all(counts[status] == len(self.having(status)) for status in ("done", "leased", "failed"))


def start_together(servers):
    for server in servers:
        server.launch()
    for server in servers:
        server.wait_until_ready()


def test_the_service_behaves_as_its_model(database, tmp_path):
    clock = Clock(tmp_path)
    servers = [clock.server(database) for _ in range(2)]
    start_together(servers)
    with ExitStack() as stack:
        apis = [stack.enter_context(Api(stack.enter_context(server).url)) for server in servers]
        run_state_machine_as_test(
            lambda: Model(clock, servers, apis),
            settings=settings(
                max_examples=4,
                stateful_step_count=100,
                derandomize=True,
                database=None,
                deadline=None,
                phases=[Phase.generate],
                suppress_health_check=list(HealthCheck),
            ),
        )
        assert servers[0].log.count('"started"') > 1
