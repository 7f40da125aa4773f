import asyncio
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from leadline_client import AsyncClient, Client, EvaluationFailed, LeadlineError, SessionPaused
from tests.bowl import PARAMETERS, START_VALUE, bowl, height
from tests.servers import eventually


def counts(session):
    return session.summary()["evaluations"]


def test_a_function_is_optimized(client):
    best = client.create(PARAMETERS, budget=60, seed=1).optimize(bowl)
    assert best.params == pytest.approx({"a": 1, "b": -2}, abs=0.5)


def test_gradients_are_sent(client):
    session = client.create(PARAMETERS, budget=90, method="2sg", seed=1)
    best = session.optimize(lambda evaluation: 2 * (np.array(evaluation.x) - [1, -2]))
    assert height(best.x) < START_VALUE / 4
    assert counts(session)["retries"] == 0


def test_exceptions_and_nan_are_failed_attempts(session):
    faults = iter([lambda: 1 / 0, lambda: 1.0, lambda: np.nan, lambda: 1.0])

    def simulator(evaluation):
        return next(faults, lambda: bowl(evaluation))()

    session.optimize(simulator)
    later, earlier = (row["error"] for row in session.failures())
    assert earlier.startswith("ZeroDivisionError: division by zero") and "in simulator" in earlier
    assert "nan" in later
    assert session.summary()["status"] == "finished"


def test_a_simulator_that_keeps_failing_ends_the_worker_with_its_error(client):
    def simulator(evaluation):
        raise EvaluationFailed("no licence")

    session = client.create(PARAMETERS, budget=1000)
    with pytest.raises(SessionPaused, match="no licence"):
        session.optimize(simulator)
    with pytest.raises(SessionPaused):
        session.optimize(bowl)
    assert counts(session)["failed"] < 50


def test_a_worker_says_that_it_waits_out_a_pause(session, caplog):
    session.pause()
    with ThreadPoolExecutor() as threads:
        working = threads.submit(session.optimize, bowl)
        eventually(lambda: "waits for it to be resumed" in caplog.text)
        session.resume()
        working.result(60)
    assert session.summary()["status"] == "finished"


def test_a_healthy_worker_waits_out_a_pause_that_another_caused(server, client, caplog):
    # One loop that is long enough for the other worker to fail in, while this one holds an evaluation of it.
    method = {"name": "1spsa", "gains": {"a": 0.1, "c": 0.1}, "repeats": 20}
    session = client.create(PARAMETERS, budget=200, method=method, max_attempts=1)
    first = threading.Lock()
    # A session does not pause while its very first evaluation may still succeed, so that one is the other worker's.
    with Client(server.url, worker="broken") as broken:
        [opening] = broken.session(session.key).ask().evaluations
        broken.session(session.key).tell([opening.failure("no disk")])

    def simulator(evaluation):
        if first.acquire(blocking=False):
            with Client(server.url, worker="broken") as broken:
                reply = broken.session(session.key).ask(100)
                while reply.status == "running":
                    failures = [each.failure("no disk") for each in reply.evaluations]
                    reply = broken.session(session.key).tell(failures, ask=100)
        return bowl(evaluation)

    with ThreadPoolExecutor() as threads:
        working = threads.submit(session.optimize, simulator)
        try:
            eventually(lambda: "waits for it to be resumed. Evaluations keep failing" in caplog.text)
        finally:
            session.stop()
        working.result(60)


def test_a_lease_is_renewed_while_the_simulator_runs(client):
    session = client.create(PARAMETERS, budget=20, lease_seconds=3)

    def expiries():
        return {lease["lease_expires_at"] for loop in session.loops() for lease in loop["leases"]}

    def simulator(evaluation):
        eventually(lambda: expiries() - {evaluation.lease_expires_at})
        session.stop()
        return 1

    session.optimize(simulator)
    assert session.summary()["status"] == "stopped"


def test_ctrl_c_gives_the_lease_back_at_no_cost(session):
    def simulator(evaluation):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.optimize(simulator)
    assert counts(session)["leased"] == 0
    assert list(session.failures()) == []


def test_jobs_run_side_by_side_and_change_no_bit(client):
    together = threading.Barrier(4, timeout=30)
    first_four = threading.Semaphore(4)

    def simulator(evaluation):
        if first_four.acquire(blocking=False):
            together.wait()
        time.sleep(evaluation.seed % 3 / 1000)
        return bowl(evaluation)

    one, four = (client.create(PARAMETERS, 40, method="1spsa", seed=1, parallelism=4) for _ in range(2))
    assert four.optimize(simulator, jobs=4) == one.optimize(bowl)
    assert not together.broken


def test_a_process_pool_carries_the_work_and_a_function_that_cannot_reach_it_costs_nothing(session):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with pytest.raises((pickle.PicklingError, AttributeError)):
            session.optimize(lambda evaluation: 0, executor=pool, jobs=1)
        assert counts(session)["leased"] == 0
        assert height(session.optimize(bowl, executor=pool).x) < START_VALUE
    assert list(session.failures()) == []


def test_a_dask_cluster_carries_the_work(client, tmp_path):
    from distributed import LocalCluster, get_worker

    def simulator(evaluation):
        (tmp_path / f"worker-{get_worker().name}").touch()
        time.sleep(0.02)
        return sum(np.square(np.array(evaluation.x) - [1, -2]))

    session = client.create(PARAMETERS, budget=60, seed=1, parallelism=4)
    # The workers share this process, which saves their start. Over TCP, all that they get is still pickled.
    options = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "dashboard_address": None}
    options["local_directory"] = str(tmp_path / "dask")
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, cluster.get_client() as dask:
        best = session.optimize(simulator, executor=dask.get_executor())
    assert height(best.x) < START_VALUE / 4
    assert list(session.failures()) == []
    assert len(list(tmp_path.glob("worker-*"))) == 2


def test_the_async_client_gives_the_same_answer(server, session):
    async def awaiting(evaluation):
        await asyncio.sleep(0)
        return bowl(evaluation)

    async def optimize(simulator):
        async with AsyncClient(server.url) as client:
            twin = await client.create(PARAMETERS, budget=20, method="1spsa", seed=1)
            return await twin.optimize(simulator, jobs=2), len([row async for row in twin.evaluations()])

    expected = session.optimize(bowl), counts(session)["done"]
    assert asyncio.run(optimize(awaiting)) == asyncio.run(optimize(bowl)) == expected


def test_cancelling_an_async_worker_gives_its_leases_back(server, session):
    async def cancel_midway():
        started = asyncio.Event()

        async def endless(evaluation):
            started.set()
            await asyncio.Event().wait()

        async with AsyncClient(server.url) as client:
            working = asyncio.create_task(client.session(session.key).optimize(endless, jobs=2))
            await started.wait()
            assert counts(session)["leased"] == 2
            working.cancel()
            await asyncio.wait([working])
            assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(cancel_midway())
    assert counts(session)["leased"] == 0


def test_the_blocking_client_works_inside_an_event_loop(server, session):
    async def as_in_a_notebook():
        with Client(server.url) as client:
            client.session(session.key).optimize(bowl)
            return next(client.session(session.key).evaluations())

    assert asyncio.run(as_in_a_notebook())["status"] == "done"


def dies_at_the_third(evaluation):
    if evaluation.id == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return time.sleep(600) if evaluation.id > 1 else 1.0


def test_a_killed_process_of_a_pool_costs_no_evaluation_an_attempt(client):
    session = client.create(PARAMETERS, budget=40, method="1spsa", parallelism=2)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for _ in range(2):  # the pool stays broken
            with pytest.raises(LeadlineError, match="new executor"):
                session.optimize(dies_at_the_third, executor=pool)
    assert (counts(session)["done"], counts(session)["leased"]) == (1, 0)
    assert list(session.failures()) == []
