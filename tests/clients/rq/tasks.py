"""The jobs that scenario.py queues. RQ imports them by name, so they cannot live in the main module."""
from rq import get_current_job


def add(left, right):
    return left + right


def double_dependency():
    return 2 * get_current_job().dependency.result


def succeed_on_third_attempt():
    attempt = get_current_job().connection.incr("attempts")
    if attempt < 3:
        raise RuntimeError("not yet")
    return attempt


def fail():
    raise ValueError("always fails")
