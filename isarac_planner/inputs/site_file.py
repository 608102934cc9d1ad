"""One file that a scenario names: its features, and a note of all that is passed over."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.attributes import DoubtError
from isarac_planner.inputs.formats.feature import Feature, Piece
from isarac_planner.inputs.placing import Placer
from isarac_planner.schema.fields import AnyCase, Positive, Section
from isarac_planner.site.geodesy import Origin

LONGEST_M = 1e6  # of a radius or a width
_NOTES_SHOWN = 3
_Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]


class FileKeys(Section):
    """A file that holds zones, an area or users, and how to read it.

    A file's name alone stands for `{file: NAME}`. [Site files](site-files.md) lists the formats.
    """

    file: str
    """The file's path, from the scenario's folder."""
    name: str = ""
    """A name for the area, or for the zones that have none in the file."""
    layer: _Names = ()
    """The layers, KML folders or files of an archive to read, as one name or a list. Without any,
    all are read.
    """
    ignore: _Names = ()
    """The features, layers or properties to go without, as one name or a list. Use the name that a
    refusal gives.
    """
    crs: str | None = None
    """The coordinate system, such as `EPSG:32633`, in place of the file's own. null keeps the
    file's.
    """
    encoding: str | None = None
    """The code page of the file's text, such as `cp1251`. null goes by the file itself."""
    unit: Annotated[Literal["m", "km", "ft", "nm", "mi"], AnyCase] | None = None
    """The unit of a radius or a width for which the file gives none: `m`, `km`, `ft`, `nm` or `mi`.
    With null, such a zone is refused.
    """
    radius_m: Annotated[Positive, Field(le=LONGEST_M)] | None = None
    """The least radius of each point or row, which makes it a circle. null leaves that to the
    file.
    """
    width_m: Annotated[Positive, Field(le=LONGEST_M)] | None = None
    """The least width of each open line, which makes it a corridor. A table's rows are then one
    line. null leaves that to the file.
    """


class SiteFile:
    """The features of a file, for one key of a scenario."""

    def __init__(
        self,
        label: str,
        features: list[Feature],
        keys: FileKeys,
        origin: Origin | None,
        *,
        is_strict: bool,
    ) -> None:
        """With `is_strict`, a doubt raises UnreadableError. Otherwise it is noted."""
        self.label = label
        self.keys = keys
        self.origin = origin
        self.placer = Placer(origin, keys.crs)
        self.is_strict = is_strict
        self._labels: dict[str, list[str]] = defaultdict(list)  # by what is noted of them
        self.features = self._chosen(features)

    @property
    def notes(self) -> list[str]:
        """A sentence for each thing that was noted, with every feature that it is true of."""
        found = [f"{', '.join(labels)}: {words}" for words, labels in self._labels.items()]
        if error_m := self.placer.datum_error_m:
            found.append(f"its datum is related to WGS 84 only to {error_m:g} m")
        return [f"{self.label}: {each}" for each in found]

    def lack(self, words: str) -> UnreadableError:
        """The refusal of a file that holds nothing of use, with its first notes as the causes."""
        causes = [each.removeprefix(f"{self.label}: ")[:400] for each in self.notes[:_NOTES_SHOWN]]
        return UnreadableError("; ".join([words, *causes]))

    def note(self, feature: Feature, words: str) -> None:
        if feature.label not in self._labels[words][-1:]:
            self._labels[words].append(feature.label)

    def pass_over(self, feature: Feature, words: str) -> None:
        self.note(feature, f"passed over, as {words}")

    def doubt(self, feature: Feature, words: str, key: str = "") -> None:
        """A feature that may matter, and cannot be used. `key` is the property that is to blame."""
        if self.is_strict:
            raise self.refusal(feature, words, key)
        self.note(feature, f"passed over: {words}")

    @contextlib.contextmanager
    def noting_doubt(self, feature: Feature) -> Iterator[None]:
        """Only note a doubt about a property, and keep the feature, unless this is strict."""
        try:
            yield
        except DoubtError as error:
            if self.is_strict:
                raise
            self.note(feature, str(error))

    def refusal(self, feature: Feature, words: str, key: str = "") -> UnreadableError:
        if not self.keys.file:  # written out in the scenario
            return UnreadableError(f"{feature.label}: {words}")
        ignored = key or feature.name or feature.where
        return UnreadableError(
            f"{feature.label}: {words}. To go without that, write "
            f"{{file: NAME, ignore: [{ignored!r}]}}"
        )

    def fixed_keys(self, feature: Feature) -> dict[str, Any]:
        """The key that ties a zone, an area or a user to the Earth, if the file does."""
        return {"origin": list(self.origin or ())} if self.placer.is_fixed(feature) else {}

    def pieces_m(self, feature: Feature) -> list[Piece]:
        """A feature's pieces in metres. Raises UnreadableError: no place is guessed."""
        try:
            return self.placer.pieces_m(feature)
        except UnreadableError as error:
            raise UnreadableError(f"{feature.label}: {error}") from None

    def _chosen(self, features: list[Feature]) -> list[Feature]:
        """Those of the wanted layers, without what is ignored or is known to be of no use."""
        layers = dict.fromkeys(group for each in features for group in each.groups)
        wanted = {each.casefold() for each in self.keys.layer}
        if unknown := wanted - {each.casefold() for each in layers}:
            known = ", ".join(map(repr, layers)) or "none"
            raise UnreadableError(f"has no layer or folder {min(unknown)!r}; it has {known}")
        chosen = []
        other_layers: dict[str, None] = {}
        for feature in features:
            if feature.aside and not self.is_ignored(feature):
                self.note(feature, feature.aside)
            elif wanted and wanted.isdisjoint(each.casefold() for each in feature.groups):
                other_layers["/".join(feature.groups) or feature.label] = None
            elif self.is_ignored(feature):
                self.pass_over(feature, "`ignore` asks")
            else:
                chosen.append(self._without_ignored_keys(feature))
        for layer in other_layers:
            self.pass_over(Feature(layer), "`layer` asks")
        return chosen

    def is_ignored(self, feature: Feature) -> bool:
        names = {each.casefold() for each in (feature.name, feature.where, *feature.groups) if each}
        return any(each.casefold() in names for each in self.keys.ignore)

    def _without_ignored_keys(self, feature: Feature) -> Feature:
        ignored = {each.casefold() for each in self.keys.ignore}
        properties = feature.properties.items()
        kept = {key: value for key, value in properties if str(key).casefold() not in ignored}
        return replace(feature, properties=kept) if ignored else feature
