"""Bounded wrk runs against `camvm serve` on loopback: bundle swaps under load, and the nginx endpoint's rate."""

import re
import signal
import statistics
import subprocess
import sys

from stack import OFFICE, Stack, host

SWAPS, ROUNDS = 100, 9
CALLER = "qcs::cam::uin/100000000001:uin/100000000014"


def wrk(stack: Stack, path: str, key: str, seconds: int, connections: int) -> subprocess.Popen[str]:
    """With a key, it sends what nginx would. Without one it is a bare health check."""
    headers = {"Host": host("reports"), "X-Original-Method": "GET", "X-Original-URI": key, "X-Forwarded-For": OFFICE, "X-Forwarded-Proto": "http", "X-Camvm-Principal": CALLER}
    flags = [part for name, value in headers.items() for part in ("-H", f"{name}: {value}")] if key else []
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", *flags, f"http://127.0.0.1:{stack.camvm_port}{path}"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def outcome(run: subprocess.Popen[str]) -> tuple[int, int, float]:
    """How many requests were answered, how many of them not with 200, and the rate."""
    report = run.communicate()[0]
    if "Socket errors" in report:
        sys.exit(f"requests failed:\n{report}")
    total, refused, rate = (re.findall(pattern, report) for pattern in (r"(\d+) requests in", r"responses: (\d+)", r"Requests/sec: *([\d.]+)"))
    return int(total[0]), int(refused[0]) if refused else 0, float(rate[0])


def swaps(stack: Stack) -> None:
    """Every sound bundle allows one key and denies the other, so any other answer is wrong."""
    bundles = []
    for name in ("a", "b"):
        stack.compile(stack.folder / name, own_queues=[{"effect": "allow", "action": f"swap:{name}", "resource": "*"}])
        bundles.append((stack.folder / name).read_bytes())
    # If a damaged one were ever used, it would show: it denies the allowed key.
    stack.compile(stack.folder / "c", reports_from_office=[{"effect": "deny", "action": "*", "resource": "*"}])
    wrong = (stack.folder / "c").read_bytes()
    runs = [wrk(stack, "/v1/nginx", key, 120, 8) for key in ("/q1.pdf", "/payroll/may.csv")]
    stack.processes += runs
    for swap in range(SWAPS):
        damaged = [wrong[: 100 + swap * 50], wrong[:-1] + bytes([swap + 1])][swap % 2]
        stack.publish(damaged, "camvm_bundle_refusals_total", in_place=swap % 3 == 0)
        stack.publish(bundles[swap % 2], "camvm_bundle_loads_total", in_place=swap % 5 == 0)
    if any(run.poll() is not None for run in runs):
        sys.exit("the load ended before the swaps did")
    for run in runs:
        run.send_signal(signal.SIGINT)
    (allowed, wrongly_denied, _), (asked, denied, _) = (outcome(run) for run in runs)
    others = stack.metric("camvm_decisions_total") - sum(stack.metric(f'camvm_decisions_total{{decision="{word}",reason="explicit_{word}"}}') for word in ("allow", "deny"))
    wrong_decisions = wrongly_denied + asked - denied + others
    print(f"{SWAPS} swaps and {SWAPS} damaged bundles: {allowed + asked} requests, none failed, {wrong_decisions} wrong")
    if wrong_decisions:
        sys.exit(1)


def rates(stack: Stack) -> None:
    kinds = {"health": ("/healthz", ""), "health, sent the same headers": ("/healthz", "/q1.pdf"), "nginx": ("/v1/nginx", "/q1.pdf")}
    rounds = [{name: outcome(wrk(stack, path, key, 2, 32)) for name, (path, key) in kinds.items()} for _ in range(ROUNDS)]
    if any(refused for taken in rounds for _, refused, _ in taken.values()):
        sys.exit("a request was refused")
    for name in kinds:
        rate = statistics.median(taken[name][2] for taken in rounds)
        share = statistics.median(taken["nginx"][2] / taken[name][2] for taken in rounds)
        print(f"{name}: {rate:.0f} requests/s; the nginx endpoint reaches {share:.0%} of it")


def main() -> None:
    stack = Stack()
    try:
        stack.compile(stack.bundle)
        stack.start_camvm("--poll", "0.05")
        swaps(stack)
        rates(stack)
    finally:
        stack.stop()


if __name__ == "__main__":
    main()
