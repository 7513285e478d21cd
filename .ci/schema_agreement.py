"""Checks on seeded topologies that the schema accepts one exactly if `banyan check` does.

Usage: schema_agreement.py PATH/TO/banyan [COUNT]. It needs the package jsonschema.
The topologies keep to what docs/installing.md says that the schema covers.
"""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Callable

from jsonschema import Draft7Validator

rng = random.Random(1)

# Each of these is a limit in some unit, and is tried together with its neighbours.
LIMITS = [0, 1, 10, 30.517, 32, 60, 125, 256, 1000, 3600, 31250, 32000, 3600000, 32000000]
WRONG_TYPES: list[Any] = [True, -1, 2.5, "fast", "5 bananas", "", [[]], {"x": 1}]
TIME_UNITS = "us µs usec ms MS msec millis s sec Seconds m M min minutes h hr hours d week month y x mss".split()
SIZE_UNITS = "B b K kB KB KiB Mi MB mib GB GiB TB PB EB iB XB bytes".split()
RATE_UNITS = "bps Bps kbps KB/s Kibit/s Mbps gbps Gbit GB/s Tb/s MB mph".split()


def one_of(*values: Any) -> Callable[[], Any]:
    return lambda: rng.choice(values)


def quantity(units: list[str]) -> Callable[[], str]:
    def make() -> str:
        unit = rng.choice(units)
        # Less than a microsecond is beyond what the schema checks.
        steps = [0, 0, 1, -1] if unit in TIME_UNITS[:3] else [0, 0, 1, -1, 0.001, -0.001, 0.5]
        limit = rng.choice([limit for limit in LIMITS if limit % 1 == 0 or len(steps) > 4])
        number = f"{limit + rng.choice(steps):.3f}".rstrip("0").rstrip(".")
        return number + rng.choice(["", " "]) + unit

    return make


def either(*makers: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: rng.choice(makers)()


def some_keys(makers: dict[str, Callable[[], Any]]) -> Callable[[], dict[str, Any]]:
    def make() -> dict[str, Any]:
        keys = rng.sample(sorted(makers), rng.choice([1, 1, 2]))
        return {key: rng.choice(WRONG_TYPES) if rng.random() < 0.1 else makers[key]() for key in keys}

    return make


def one_or_several(*lines: str) -> Callable[[], Any]:
    return either(one_of(*lines), lambda: rng.sample(lines, rng.randrange(3)))


duration = either(quantity(TIME_UNITS), quantity(["ms", "s"]), one_of(0, 50, "50", "1m30s", "1 s 5 ms", "1s 5"))
size = either(quantity(SIZE_UNITS), one_of(0, 32000000, 32000001, "500"))
cost = either(quantity(TIME_UNITS), one_of(0, "1ms"))
network = some_keys({
    "delay": duration,
    "matrix": lambda: [[0, rng.choice([7, 0.5, 3600001, -1, "5ms", "2h", "x"]), 1, 1]] * 4,
    "latency_file_holds": one_of("one-way", "both"),
    "jitter": duration,
    "packet_loss": one_of(0, "0", "0%", "0.5 %", "50%", "50.001%", "100%", 1, 0.01),
    "bandwidth": either(quantity(RATE_UNITS), one_of("unlimited", 1000)),
})
processing = some_keys({
    **dict.fromkeys(["sign", "check", "add", "message"], cost),
    "byte": either(cost, one_of("5ns")),
    "costs": one_of("guessed"),
    "cores": one_of(0, 1, 64),
})
store = some_keys({
    "durability": one_of("process", "power-loss", "disk"),
    "retain_blocks": one_of(0, 1, 262144, 262145),
    "retain_bytes": size,
})
other_keys = some_keys({
    "name": one_of("x", 1.10, 7),
    "description": one_of("x", 7),
    "protocol": one_of("icc", "votor", "jolteon", "kudzu", "raft"),
    "f": one_of(0),
    "delta": either(
        duration,
        one_of("adaptive", "adaptively", "tight", "adaptive from tight", "tightly"),
        lambda: f"adaptive from {duration()}",
    ),
    "payload": size,
    "leaders": one_of("beacon", "round-robin", "shuffled", "shuffled by 7", "shuffled 7", [0, 1], [], [256], "0"),
    "relay": one_of("header", "block"),
    "dissemination": one_of("direct", "coded"),
    "signatures": one_of("bls", "simulated", "rsa"),
    "network": network,
    "processing": either(processing, one_of("free")),
    "store": store,
    "faults": one_or_several("crash 1", "At 5s Crash 1 for 2s", "double_vote 1 at round 3", "heal", "explode 1", "at 5s"),
    "expect": one_or_several("fast_share >= 0.5", "latency_ms.p99<250ms", "Safety != violated", "speed > 1", "safety"),
    "replica": one_of(4),
})
WITH_FILE = {"replicas": ["a", 2], "network": {"latency_file": "times.csv"}}
REPLICAS: list[Any] = [
    1, 2, 257, [], ["us-east-1"], ["us-east-1", "eu-west-1"], [{"count": 2}], [{"count": 1}], [{"count": 257}],
    [{"count": 2, "bandwidth": "1Gbps"}], [{"count": 2, "bandwidth": "unlimited"}], [{"count": 2, "bandwidth": 5}],
    [{"lat": 1, "count": 2}], [{"lat": 90, "lon": -180, "count": 2}], [{"lat": 91, "lon": 0, "count": 2}], *WRONG_TYPES,
]
FIXED: list[Any] = [
    *({"replicas": replicas} for replicas in REPLICAS),
    *({"replicas": 4, key: None} for key in ["network", "store", "faults", "expect"]),
    *({"replicas": 4, "processing": {"costs": "measured", key: value}} for key, value in [("cores", 2), ("add", "1ms")]),
    *({**WITH_FILE, "network": {"latency_file": "times.csv", key: value}}
      for key, value in [("latency_file_holds", "one-way"), ("latency_file_holds", "x"), ("delay", "1ms"),
                         ("p90_file", "times.csv"), ("p90", "2x")]),
    *({"replicas": 4, "network": {"p90": p90}}
      for p90 in ["50ms", "2 s", "1h", "61m", "1x", "1.5 X", "100x", "100.001x", "0.999x", "x", 80,
                  [[60, 60, 60, "70ms"]] * 4, ["60 60 60 70.5"] * 4, ["a b"] * 4]),
    {"replicas": 4, "network": {"p90_file": "times.csv"}},
    {**WITH_FILE, "network": {"latency_file": "times.csv", "p90_file": "times.csv", "p90": "2x"}},
    *({"replicas": 4, "load": {"rate": rate}} for rate in [0, 0.001, 0.0009, 5000, 1e8, 100000001, *WRONG_TYPES]),
    *({"replicas": 4, "load": {"rate": 1, "size": size}} for size in [0, 1, "0B", "250B", "32MB", "33MB", "x"]),
    *({"replicas": 4, "load": load} for load in [None, 5000, {"size": 1}, {"rate": 1, "x": 1}]),
    WITH_FILE,
    {},
]


def main(banyan: str, count: int) -> int:
    schema = json.loads(subprocess.run([banyan, "schema"], check=True, capture_output=True).stdout)
    Draft7Validator.check_schema(schema)
    validator = Draft7Validator(schema)
    topologies = FIXED + [{"replicas": 4, **other_keys()} for _ in range(count)]
    accepted = disagreements = 0
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "times.csv").write_text("from,to,ms\na,2,80\n")
        path = Path(folder) / "topology.yaml"
        for topology in topologies:
            path.write_text(json.dumps(topology, ensure_ascii=False), encoding="utf-8")
            checked = subprocess.run([banyan, "check", path], capture_output=True, text=True)
            accepted += checked.returncode == 0
            if checked.returncode != (0 if validator.is_valid(topology) else 2):
                disagreements += 1
                print(f"{json.dumps(topology)}: check exits {checked.returncode}, against the schema. {checked.stderr.strip()}")
    print(f"{len(topologies)} topologies, {accepted} valid, {disagreements} disagreements")
    is_balanced = 0.2 < accepted / len(topologies) < 0.8
    return 0 if is_balanced and disagreements == 0 else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 3000))
