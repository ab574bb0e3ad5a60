"""Real sequences that stand for chance."""

from dataclasses import dataclass, field

from alnsig._shared import cached_property


@dataclass(frozen=True)
class NullSample:
    """A choice from the user's sequences, all different, in a random order that a seed fixes."""

    texts: tuple[str, ...] = field(repr=False)
    name: str  # of their file; it is compared too, since a remembered law names it in messages

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """A loop of `annotate` asks for it at every pair."""
        return hash(self.texts)

    def __reduce__(self) -> tuple:
        """Without the hash, which differs in another process."""
        return NullSample, (self.texts, self.name)
