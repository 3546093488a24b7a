from typing import Any

from storages.backends.s3 import S3Storage

from vendors.pooling import release_connections


class BucketStorage(S3Storage):
    """It holds no database connection while it waits for the bucket."""

    def open(self, *arguments: Any, **options: Any) -> Any:
        release_connections()
        return super().open(*arguments, **options)

    def save(self, *arguments: Any, **options: Any) -> Any:
        release_connections()
        return super().save(*arguments, **options)

    def delete(self, name: str) -> None:
        release_connections()
        super().delete(name)  # type: ignore[no-untyped-call]
