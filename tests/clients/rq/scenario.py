"""Drives RQ against the server on the given local port, and prints what happened as one line of JSON."""
import json
import sys
from datetime import datetime, timezone

from redis import Redis
from rq import Queue, Retry, Worker

import tasks

connection = Redis(host="127.0.0.1", port=int(sys.argv[1]))
queue = Queue(connection=connection)
first = queue.enqueue(tasks.add, 20, 1)
jobs = {
    "first": first,
    "dependent": queue.enqueue(tasks.double_dependency, depends_on=first),
    "retried": queue.enqueue(tasks.succeed_on_third_attempt, retry=Retry(max=2)),
    "scheduled": queue.enqueue_at(datetime(2020, 1, 1, tzinfo=timezone.utc), tasks.add, 1, 2),
    "failing": queue.enqueue(tasks.fail),
}
Worker([queue], connection=connection).work(burst=True, with_scheduler=True, logging_level="CRITICAL")

report = {name: [job.get_status(), job.result] for name, job in jobs.items()}
report["registries"] = [queue.count, queue.finished_job_registry.count, queue.failed_job_registry.count]
print(json.dumps(report, separators=(",", ":")))
