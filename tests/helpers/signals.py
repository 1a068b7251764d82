from contextlib import ExitStack, contextmanager


@contextmanager
def heard(*signals):
    """The name and details of each signal that is sent meanwhile."""
    sent = []
    with ExitStack() as stack:
        for signal in signals:

            def note(app, _name=signal.name, **details):
                sent.append((_name, details))

            stack.enter_context(signal.connected_to(note))
        yield sent
