"""A note on what loading a scenario passed over or assumed."""

from typing import Annotated, Any

from pydantic import BaseModel, PlainSerializer, PlainValidator


class Note(str):
    """A note's sentence, as a string that also carries the scenario key that it is about."""

    key: str
    words: str  # without the key
    is_expected: bool  # the user asked for this behaviour, so the note is not a warning

    @classmethod
    def of(cls, key: str, words: str, *, is_expected: bool = False) -> "Note":
        """Return the note that says `words` about `key`. The key may be empty."""
        note = cls(f"{key}: {words}" if key else words)
        note.key, note.words, note.is_expected = key, words, is_expected
        return note


class StoredNote(BaseModel, extra="forbid", defer_build=True):
    """A note as a plan or a run stores it."""

    key: str = ""
    """The scenario key that the note is about."""
    words: str
    """What was passed over or assumed."""
    is_expected: bool = False
    """Whether you asked for that, so that it is shown without a warning."""


def _read(value: Any) -> Note:
    if isinstance(value, Note):
        return value
    stored = StoredNote.model_validate(value)
    return Note.of(stored.key, stored.words, is_expected=stored.is_expected)


NoteField = Annotated[
    Note,
    PlainValidator(_read, json_schema_input_type=StoredNote | str),
    PlainSerializer(vars, when_used="json"),
]
