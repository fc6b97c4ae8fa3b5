"""Lets the tests of a module share their waiting: all start at once, and each reports alone."""

import contextlib
from concurrent.futures import ThreadPoolExecutor


@contextlib.contextmanager
def started_together(request, kube, run):
    """For a module's fixture. Yields a future for each chosen `cluster` test of that module.

    Each is `run(item, namespace)`, in a thread and a namespace of its own.
    """

    def in_a_namespace(item):
        with kube.fresh_namespace() as namespace:
            run(item, namespace)

    chosen = [
        item
        for item in request.session.items
        if item.path == request.path and item.get_closest_marker("cluster")
    ]
    with ThreadPoolExecutor(len(chosen)) as pool:
        yield {item: pool.submit(in_a_namespace, item) for item in chosen}
