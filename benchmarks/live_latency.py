"""Measured latency in `fogward up` with scarce servers: `python -m benchmarks.live_latency`.

Three systems run side by side on the same synthetic patients. CPU speeds, radio links and task
weights are emulated, so the prediction error shows overheads and estimation, not the model's truth.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from statistics import mean, median

import httpx

from fogward import Settings
from fogward.live.network import free_port

PATIENTS = 24
SITE = "[servers]\ncpu_ghz = 9.6\n[patients]\ncpu_ghz = 1.2\nmegacycles = [400, 1000]\n"
SYSTEMS = {"auto": ("auto", 2), "umpm": ("umpm", 2), "all-local": ("auto", 0)}


def main(folder: Path, seconds: int) -> None:
    (folder / "site.toml").write_text(SITE)
    ports = {name: free_port() for name in SYSTEMS}
    with ExitStack() as running:
        systems = []
        for name, (solver, servers) in SYSTEMS.items():
            command = f"-m fogward up --site site.toml --state {name} --port {ports[name]} "
            command += f"--patients {PATIENTS} --servers {servers} --solver {solver}"
            up = subprocess.Popen(
                [sys.executable, *command.split()], cwd=folder, stdout=subprocess.PIPE
            )
            systems.append(running.enter_context(up))
            running.callback(up.send_signal, signal.SIGINT)
        assert all(up.stdout.readline() for up in systems)
        time.sleep(10)
        start = datetime.now(UTC)
        time.sleep(seconds)

        print("| plan | tasks | mean criticality × latency | missed | median prediction error |")
        print("|---|---|---|---|---|")
        for name, port in ports.items():
            headers = {"authorization": f"Bearer {(folder / name / 'admin.token').read_text()}"}
            with httpx.Client(
                base_url=f"http://127.0.0.1:{port}/api/v1", headers=headers, trust_env=False
            ) as api:
                results = [
                    result
                    for number in range(1, PATIENTS + 1)
                    for result in api.get(f"/patients/P{number}/results?limit=10000").json()
                    if result["deadline_ms"] and datetime.fromisoformat(result["time"]) >= start
                ]
            weighted_ms = mean(
                Settings().deadline_ms / r["deadline_ms"] * r["latency_ms"] for r in results
            )
            error = median(abs(r["predicted_ms"] / r["latency_ms"] - 1) for r in results)
            missed = sum(result["late"] for result in results)
            print(f"| {name} | {len(results):,} | {weighted_ms:.1f} ms | {missed} | {error:.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=150)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().seconds)
