"""gRPC reflection, by which a client such as grpcurl learns the schema from the server."""

from collections.abc import Iterable
from typing import Any

from google.protobuf import descriptor_pool
from google.protobuf.descriptor import FileDescriptor
from grpc_reflection.v1alpha import reflection


class _PoolWithMethods:
    """The default pool of descriptors, which by itself finds the file of any symbol but a method."""

    def __getattr__(self, name: str) -> Any:
        return getattr(descriptor_pool.Default(), name)

    def FindFileContainingSymbol(self, symbol: str) -> FileDescriptor:  # noqa: N802 - the pool's own name
        """Raise KeyError for an unknown symbol."""
        pool = descriptor_pool.Default()
        try:
            file: FileDescriptor = pool.FindFileContainingSymbol(symbol)
        except KeyError:
            file = pool.FindMethodByName(symbol).containing_service.file
        return file


def reflection_servicer(services: Iterable[str]) -> Any:
    """A servicer that lists these services and itself, and describes all that they hold."""
    pool: Any = _PoolWithMethods()
    return reflection.aio.ReflectionServicer((*services, reflection.SERVICE_NAME), pool)
