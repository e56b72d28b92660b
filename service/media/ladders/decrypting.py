"""Segments that are encrypted whole, with AES-128 (RFC 8216, 5.2)."""

BLOCK_BYTES = 16


def decrypt(content: memoryview, key: bytes, vector: bytes) -> tuple[memoryview, bool]:
    """The plain bytes, and whether they end in their padding. Those of a cut segment seldom do."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    plain = Cipher(algorithms.AES(key), modes.CBC(vector)).decryptor().update(content)
    count = plain[-1] if plain else 0
    is_padded = len(plain) == len(content) and 0 < count <= BLOCK_BYTES and plain.endswith(bytes([count]) * count)
    return memoryview(plain)[: len(plain) - count * is_padded], is_padded
