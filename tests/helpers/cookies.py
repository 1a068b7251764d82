ROUTE = "/consent/api/cookie-consent"
VISITOR = "a-visitor-id-of-the-tests"


def choose(client, extra=None, **choices):
    return client.post(ROUTE, json={"choices": choices, **(extra or {})})


def has(client, category, **options):
    return client.get(f"/has/cookies.{category}", **options).json["has"]


def cookie_of(client):
    cookie = client.get_cookie("consent")
    return cookie and cookie.value
