from tests.support.senders import CREDENTIALS, fixture, signed
from vendors.registry import ADAPTERS


def adapter(vendor, **options):
    return ADAPTERS[vendor](CREDENTIALS[vendor], options)


def parse(vendor, message):
    return adapter(vendor).parse(signed(vendor, message).body)


def parse_one(vendor, message):
    (event,) = parse(vendor, message)
    return event


def finding(name, *, without=(), **changes):
    message = {key: value for key, value in fixture(name).items() if key not in without} | changes
    return parse_one(name.partition("-")[0], message)


def labels(event):
    return [(label.category, label.code, label.sub_label, label.score) for label in event.labels]
