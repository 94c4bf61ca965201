"""Which partition a wearer is in, and which shard.

nats-server stores every QoS 1 message of an account through one stream, and so through one leader.
A shard is an account of its own for the bridges of some wearers. Listeners share a further account,
so that none of them hears of only a part of the wearers.
"""

LISTENERS_ACCOUNT = "afwatch-listeners"


def partition_of(subject_id: str, partitions: int) -> int:
    """The same as nats-server's `partition` function: 32-bit FNV-1a."""
    value = 0x811C9DC5
    for byte in subject_id.encode():
        value = ((value ^ byte) * 0x01000193) & 0xFFFFFFFF
    return value % partitions


def shard_of(subject_id: str, shards: int) -> int:
    """`partitions` is a multiple of `shards`, so a partition's wearers are all in one shard."""
    return partition_of(subject_id, shards)


def shard_account(shard: int, shards: int) -> str:
    """With the count in it, because another count puts other wearers in the account's streams."""
    return f"afwatch-{shard + 1}-of-{shards}"


def shard_user(user: str, shard: int, shards: int) -> str:
    """The service's login to a shard. A worker that expects another count of them is refused."""
    return user if shards == 1 else f"{user}.{shard + 1}-of-{shards}"
