"""A worker process of the demo: `python -m leadline.cli.demo.worker URL SESSION`."""

import sys

from leadline.cli.demo.clinic import simulate
from leadline_client import Client, LeadlineError

if __name__ == "__main__":
    url, name = sys.argv[1:]
    try:
        with Client(url, retry_seconds=2) as client:  # the demo's server never comes back
            client.session(name).optimize(lambda evaluation: simulate(evaluation.params, evaluation.seed))
    except LeadlineError as error:
        sys.exit(f"A worker of the demo has left. {error}")
