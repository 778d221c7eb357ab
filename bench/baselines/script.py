"""What a team would write instead. It prints the seconds that the work took, start-up aside."""

import sys
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import boto3
from boto3.dynamodb.conditions import Attr, Key

if TYPE_CHECKING:
    from mypy_boto3_dynamodb.service_resource import Table

dynamodb = boto3.resource("dynamodb")
app: "Table" = dynamodb.Table("app")
events: "Table" = dynamodb.Table("events")


def pages(read: Callable[..., Any], **request: object) -> Iterator[dict[str, str]]:
    while True:
        page = read(**request)
        yield from page["Items"]
        if "LastEvaluatedKey" not in page:
            return
        request["ExclusiveStartKey"] = page["LastEvaluatedKey"]


def keys_of(user: str) -> Iterator[dict[str, str]]:
    return pages(app.query, KeyConditionExpression=Key("pk").eq(f"USER#{user}"), ProjectionExpression="pk, sk")


def erase(users: list[str]) -> None:
    for user in users:
        with app.batch_writer() as batch:
            for key in keys_of(user):
                batch.delete_item(Key=key)


def hide(users: list[str]) -> None:
    now = datetime.now(UTC).isoformat()
    for user in users:
        for key in keys_of(user):
            app.update_item(Key=key, UpdateExpression="SET deleted_at = :now", ExpressionAttributeValues={":now": now})


def sweep(_: list[str]) -> None:
    is_due = Attr("at").lt((datetime.now(UTC) - timedelta(days=365)).isoformat())
    with events.batch_writer() as batch:
        for key in pages(events.scan, FilterExpression=is_due, ProjectionExpression="id"):
            batch.delete_item(Key=key)


if __name__ == "__main__":
    work = {"erase": erase, "hide": hide, "sweep": sweep}[sys.argv[1]]
    started = time.perf_counter()
    work(sys.argv[2:])
    print(time.perf_counter() - started)
