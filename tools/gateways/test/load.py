"""Bounded wrk runs on loopback: bundle swaps under load, and what each way of checking costs a gateway."""

import re
import signal
import statistics
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from signing import WEB, authorization
from stack import OFFICE, Stack, free_port, host

SWAPS, ROUNDS, SECONDS = 100, 21, 1
CALLER = "qcs::cam::uin/100000000001:uin/100000000014"
UPSTREAM = """daemon off; pid store.pid; error_log stderr; events {}
http { access_log off; keepalive_requests 1000000000; server { listen 127.0.0.1:PORT; return 200 "an object"; } }"""
NO_LOG = ("access_log access.log camvm;", "access_log off;")
NO_EXT_AUTHZ = ("- name: envoy.filters.http.ext_authz\n", "- name: unused\n                    disabled: true\n")
# Each way: its configuration, the changes to that, and the way that it is compared with.
WAYS: dict[str, tuple[str, list[tuple[str, str]], str]] = {
    "nginx, no check": ("nginx-module", [NO_LOG, ("camvm on;", "camvm off;")], "nginx, no check"),
    "nginx, the module": ("nginx-module", [NO_LOG], "nginx, no check"),
    "nginx, no check, signed calls": (
        "nginx-module",
        [NO_LOG, ("camvm on;", "camvm off;")],
        "nginx, no check, signed calls",
    ),
    "nginx, the module, signed calls": ("nginx-module", [NO_LOG], "nginx, no check, signed calls"),
    "nginx, auth_request": ("nginx", [], "nginx, no check"),
    "Envoy, no check": ("envoy", [NO_EXT_AUTHZ], "Envoy, no check"),
    "Envoy, ext_authz": ("envoy", [], "Envoy, no check"),
}


def wrk(url: str, headers: dict[str, str], seconds: int, connections: int) -> subprocess.Popen[str]:
    flags = [part for name, value in headers.items() for part in ("-H", f"{name}: {value}")]
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", *flags, url]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def outcome(run: subprocess.Popen[str]) -> tuple[int, int, float]:
    """How many requests were answered, how many of them not with 200, and the rate."""
    report = run.communicate()[0]
    if "Socket errors" in report:
        sys.exit(f"requests failed:\n{report}")
    total, refused, rate = (
        re.findall(pattern, report)
        for pattern in (r"(\d+) requests in", r"responses: (\d+)", r"Requests/sec: *([\d.]+)")
    )
    return int(total[0]), int(refused[0]) if refused else 0, float(rate[0])


def swaps(stack: Stack) -> None:
    """Every sound bundle allows one key and denies the other, so any other answer is wrong."""
    stack.start_camvm("--poll", "0.05")
    bundles = []
    for name in ("a", "b"):
        stack.compile(stack.folder / name, own_queues=[{"effect": "allow", "action": f"swap:{name}", "resource": "*"}])
        bundles.append((stack.folder / name).read_bytes())
    # If a damaged one were ever used, it would show: it denies the allowed key.
    stack.compile(stack.folder / "c", reports_from_office=[{"effect": "deny", "action": "*", "resource": "*"}])
    wrong = (stack.folder / "c").read_bytes()
    sent = {"Host": host("reports"), "X-Original-Method": "GET", "X-Forwarded-For": OFFICE, "X-Camvm-Principal": CALLER}
    url = f"http://127.0.0.1:{stack.camvm_port}/v1/nginx"
    runs = [wrk(url, {**sent, "X-Original-URI": key}, 120, 8) for key in ("/q1.pdf", "/payroll/may.csv")]
    for swap in range(SWAPS):
        damaged = [wrong[: 100 + swap * 50], wrong[:-1] + bytes([swap + 1])][swap % 2]
        stack.publish(damaged, "camvm_bundle_refusals_total", in_place=swap % 3 == 0)
        stack.publish(bundles[swap % 2], "camvm_bundle_loads_total", in_place=swap % 5 == 0)
    if any(run.poll() is not None for run in runs):
        sys.exit("the load ended before the swaps did")
    for run in runs:
        run.send_signal(signal.SIGINT)
    (allowed, wrongly_denied, _), (asked, denied, _) = (outcome(run) for run in runs)
    others = stack.metric("camvm_decisions_total") - sum(
        stack.metric(f'camvm_decisions_total{{decision="{word}",reason="explicit_{word}"}}')
        for word in ("allow", "deny")
    )
    wrong_decisions = wrongly_denied + asked - denied + others
    print(
        f"{SWAPS} swaps and {SWAPS} damaged bundles: {allowed + asked} requests, none failed, {wrong_decisions} wrong"
    )
    if wrong_decisions:
        sys.exit(1)


def worker_kilobytes(stack: Stack) -> int:
    """The memory that nginx's one worker shares with no other process."""
    master = stack.gateway.pid
    worker = Path(f"/proc/{master}/task/{master}/children").read_text().strip()
    return sum(map(int, re.findall(r"Private_Dirty: *(\d+)", Path(f"/proc/{worker}/smaps_rollup").read_text())))


def rates(stacks: Sequence[Stack]) -> None:
    """Every gateway has one worker and the same upstream. They take turns, a second at a time."""
    store_port, config = free_port(), stacks[0].folder / "store.conf"
    config.write_text(UPSTREAM.replace("PORT", str(store_port)))
    stacks[0].spawn(["nginx", "-p", config.parent, "-c", config], store_port)
    gateways = dict(zip(WAYS, stacks))
    for name, (kind, edits, _) in WAYS.items():
        gateways[name].store_port = store_port
        if kind != "nginx-module":
            gateways[name].start_camvm()
        gateways[name].start_gateway(kind, edits)
    sent = {"Host": host("site"), "User-Agent": "wrk", "Accept": "*/*"}
    signed = dict([*sent.items(), authorization(WEB, "GET", "/index.html", list(sent.items()))])
    rounds = [
        {
            name: outcome(
                wrk(f"http://127.0.0.1:{stack.port}/index.html", signed if "signed" in name else sent, SECONDS, 32)
            )
            for name, stack in gateways.items()
        }
        for _ in range(ROUNDS)
    ]
    if any(refused for taken in rounds for _, refused, _ in taken.values()):
        sys.exit("a request was refused")
    for name, (kind, _, unchecked) in WAYS.items():
        rate = statistics.median(taken[name][2] for taken in rounds)
        share = statistics.median(taken[name][2] / taken[unchecked][2] for taken in rounds)
        memory = "" if kind == "envoy" else f"; {worker_kilobytes(gateways[name])} kB in the worker"
        print(f"{name}: {rate:.0f} requests/s, {share:.0%} of its rate with no check{memory}")


def main() -> None:
    with ExitStack() as cleanup:
        stacks = [Stack() for _ in range(len(WAYS) + 1)]
        for stack in stacks:
            cleanup.callback(stack.stop)
            stack.compile(stack.bundle)
        rates(stacks[1:])
        swaps(stacks[0])


if __name__ == "__main__":
    main()
