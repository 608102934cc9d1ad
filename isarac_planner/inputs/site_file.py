"""Holds the features of one file that a scenario names, with notes of what was passed over."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.attributes import DoubtError
from isarac_planner.inputs.formats.feature import Feature, Piece
from isarac_planner.inputs.placing import Placer
from isarac_planner.inputs.written import FileKeys
from isarac_planner.site.geodesy import Origin

_NOTES_SHOWN = 3
_IGNORED = "passed over, as `ignore` asks"


class Finding(NamedTuple):
    """Something that reading a file passed over or assumed."""

    words: str
    is_ignored: bool = False  # the user asked for it, under `ignore`


class SiteFile:
    """The features of one file, as read for one key of a scenario."""

    def __init__(
        self,
        label: str,
        features: list[Feature],
        keys: FileKeys,
        origin: Origin | None,
        *,
        is_strict: bool,
    ) -> None:
        """With `is_strict`, a doubtful feature raises UnreadableError; without, it is noted."""
        self.label = label
        self.keys = keys
        self.origin = origin
        self.placer = Placer(origin, keys.crs)
        self.is_strict = is_strict
        self._labels: dict[str, list[str]] = defaultdict(list)  # features' labels, by the note
        self.features = self._chosen(features)

    @property
    def findings(self) -> list[Finding]:
        """One finding for each distinct note, which lists the features that it applies to."""
        found = [
            Finding(f"{', '.join(labels)}: {words}", is_ignored=words == _IGNORED)
            for words, labels in self._labels.items()
        ]
        if error_m := self.placer.datum_error_m:
            found.append(Finding(f"its datum is related to WGS 84 only to {error_m:g} m"))
        return found

    def lack(self, words: str) -> UnreadableError:
        """Return the error for a file that holds nothing of use, with its first notes as causes."""
        causes = [finding.words[:400] for finding in self.findings[:_NOTES_SHOWN]]
        return UnreadableError("; ".join([words, *causes]))

    def note(self, feature: Feature, words: str) -> None:
        if (label := feature.label or "it") not in self._labels[words][-1:]:
            self._labels[words].append(label)

    def pass_over(self, feature: Feature, words: str) -> None:
        self.note(feature, f"passed over, as {words}")

    def leave_out(self, feature: Feature) -> None:
        """Note a feature that the user has named under `ignore`."""
        self.note(feature, _IGNORED)

    def doubt(self, feature: Feature, words: str, key: str = "") -> None:
        """Refuse or note an unusable feature that may matter. `key` is the property at fault."""
        if self.is_strict:
            raise self.refusal(feature, words, key)
        self.note(feature, f"passed over: {words}")

    @contextlib.contextmanager
    def noting_doubt(self, feature: Feature) -> Iterator[None]:
        """Turn a DoubtError about a property into a note, unless the file is read strictly."""
        try:
            yield
        except DoubtError as error:
            if self.is_strict:
                raise
            self.note(feature, str(error))

    def refusal(self, feature: Feature, words: str, key: str = "") -> UnreadableError:
        if not self.keys.file:  # written out in the scenario
            return UnreadableError(feature.says(words))
        ignored = key or feature.name or feature.where
        return UnreadableError(
            f"{feature.label}: {words}. To go without that, write "
            f"{{file: NAME, ignore: [{ignored!r}]}}"
        )

    def fixed_keys(self, feature: Feature) -> dict[str, Any]:
        """Return the `origin` key that ties a georeferenced feature to the Earth, or no key."""
        return {"origin": list(self.origin or ())} if self.placer.is_fixed(feature) else {}

    def pieces_m(self, feature: Feature) -> list[Piece]:
        """Return a feature's pieces in metres. Raises UnreadableError, and never guesses."""
        try:
            return self.placer.pieces_m(feature)
        except UnreadableError as error:
            raise UnreadableError(feature.says(str(error))) from None

    def _chosen(self, features: list[Feature]) -> list[Feature]:
        """Return the features of the wanted layers, less those ignored or known to be of no use."""
        layers = dict.fromkeys(group for feature in features for group in feature.groups)
        wanted = {layer.casefold() for layer in self.keys.layer}
        if unknown := wanted - {layer.casefold() for layer in layers}:
            known = ", ".join(map(repr, layers)) or "none"
            raise UnreadableError(f"has no layer or folder {min(unknown)!r}; it has {known}")
        chosen = []
        other_layers: dict[str, None] = {}
        for feature in features:
            if feature.skipped_as and not self.is_ignored(feature):
                self.pass_over(feature, feature.skipped_as)
            elif feature.remark and not self.is_ignored(feature):
                self.note(feature, feature.remark)
            elif wanted and wanted.isdisjoint(group.casefold() for group in feature.groups):
                other_layers["/".join(feature.groups) or feature.label] = None
            elif self.is_ignored(feature):
                self.leave_out(feature)
            else:
                chosen.append(self._without_ignored_keys(feature))
        for layer in other_layers:
            self.pass_over(Feature(layer), "`layer` asks")
        return chosen

    def is_ignored(self, feature: Feature) -> bool:
        names = {name.casefold() for name in (feature.name, feature.where, *feature.groups) if name}
        return any(name.casefold() in names for name in self.keys.ignore)

    def _without_ignored_keys(self, feature: Feature) -> Feature:
        ignored = {name.casefold() for name in self.keys.ignore}
        properties = feature.properties.items()
        kept = {key: value for key, value in properties if str(key).casefold() not in ignored}
        return replace(feature, properties=kept) if ignored else feature
