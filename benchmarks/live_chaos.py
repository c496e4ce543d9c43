"""Kill parts at random while readings flow: `python -m benchmarks.live_chaos [--kills N]`.

A reading counts as acknowledged once a gateway has answered its line, or the API its request.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import httpx

from tests.live.system import System, until

GATEWAYS, WORKERS, BY_API = ["G1", "G2"], ["W1", "W2"], "API"


def send_readings(system: System, patient: str, stop: threading.Event) -> set[datetime]:
    acknowledged = set()
    for number in count():
        if stop.wait(0.2):
            break
        moment = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=number)
        row = {"patient": patient, "time": moment.isoformat(), "heart_rate": 60 + number % 60}
        with suppress(OSError, ValueError, httpx.TransportError):
            if patient == BY_API:
                is_stored = system.api.post("/readings", json=[row]).is_success
            else:
                is_stored = system.feed(patient, row).get("stored") == 1
            if is_stored:
                acknowledged.add(moment)
    return acknowledged


def run(system: System, kills: int, seed: int) -> bool:
    chance, stop, victims = random.Random(seed), threading.Event(), Counter[str]()
    system.enrol("patient", BY_API)
    for kind, names in (("server", WORKERS), ("patient", GATEWAYS)):
        for name in names:
            system.add(kind, name)
    with ThreadPoolExecutor() as pool:
        senders = {p: pool.submit(send_readings, system, p, stop) for p in (*GATEWAYS, BY_API)}
        try:
            for _ in range(kills):
                time.sleep(chance.uniform(0.5, 4))
                victim = chance.choice(["controller", "broker", *GATEWAYS, *WORKERS])
                system.kill(victim)
                system.start(victim)
                victims[victim] += 1
        finally:
            stop.set()
    print(f"{kills} kills: {dict(victims)}")
    system.wait_for_plans()

    def stored(patient: str) -> list[datetime]:
        return [datetime.fromisoformat(row["time"]) for row in system.history(patient)]

    faults = 0
    for patient, sender in senders.items():
        acknowledged = sender.result()
        with suppress(TimeoutError):
            until(lambda patient=patient, wanted=acknowledged: wanted <= set(stored(patient)))
        rows = stored(patient)
        lost, repeated = len(acknowledged - set(rows)), len(rows) - len(set(rows))
        print(
            f"{patient}: {len(acknowledged):,} acknowledged, {lost} lost, {repeated} stored twice"
        )
        faults += lost + repeated + (not acknowledged)
    return not faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, System(Path(folder)) as system:
        sys.exit(not run(system, arguments.kills, arguments.seed))
