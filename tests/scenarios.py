"""Small scenarios for tests of the simulation."""


def selective(quota, mortality=0.14, name="sport", **others):
    return {
        "name": name,
        "selective": True,
        "quota": quota,
        "release_mortality": mortality,
    } | others


def net(quota, **others):
    return {"name": "net", "quota": quota} | others


def pool(marked, unmarked, *fisheries, **others):
    return {"marked": marked, "unmarked": unmarked, "fishery": list(fisheries)} | others
