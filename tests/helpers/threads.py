from concurrent.futures import ThreadPoolExecutor
from threading import Barrier


def at_once(calls):
    """Start the calls together, each in a thread. Raises what any of them raises."""
    start = Barrier(len(calls))

    def run(call):
        start.wait(30)
        return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))
