"""Reading the routes' lists, and the beats that the `worn` fixture puts in them."""

from tests.support.bench import rhythm

RR_MS = rhythm(("sinus", 200), ("af", 150), ("sinus", 400), ("af", 150))
API = "/api/v1"


def every_page(client, path, **params):
    items, cursor = [], {}
    while True:
        page = client.get(API + path, params=params | cursor).json()
        assert len(page["items"]) <= params.get("limit", 1000)
        items += page["items"]
        if page["next"] is None:
            return items
        cursor = {"cursor": page["next"]}
