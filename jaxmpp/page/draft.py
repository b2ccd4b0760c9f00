"""The edits that have been made to a problem and its variants, as changes like those of `--set`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from jaxmpp.errors import InputError
from jaxmpp.io.snapshot import Snapshot, merged
from jaxmpp.io.variants import BASE
from jaxmpp.model.tables.changes import Change

Edits = Mapping[str, tuple[Change, ...]]  # by variant, with the problem's own under BASE


@dataclass(frozen=True)
class Draft:
    """A problem's files, with edits. It never changes, so that going back to an earlier one undoes an edit.

    Attributes:
        snapshot: The files as they were read.
        shown: The variant that is on the page, and that edits go to.
        settled: The edits that have been saved, or kept as a variant.
        loose: The later ones, which can still be moved to a new variant.
    """

    snapshot: Snapshot
    shown: str = BASE
    settled: Edits = field(default_factory=dict)
    loose: Edits = field(default_factory=dict)

    @property
    def edits(self) -> Edits:
        names = {**self.settled, **self.loose}
        return {name: merged([*self.settled.get(name, ()), *self.loose.get(name, ())]) for name in names}

    @property
    def names(self) -> list[str]:
        """BASE, then the file's variants, then the new ones."""
        return list(dict.fromkeys([BASE, *self.snapshot.variant_names, *self.settled]))

    def changes(self, name: str) -> tuple[Change, ...]:
        """Returns all that is applied to the file's keys to give one variant."""
        edits = self.edits
        own = edits.get(BASE, ())
        if name == BASE:
            return own
        return merged([*self.snapshot.changes_of(name, own), *edits.get(name, ())])

    def edited(self, changes: Sequence[Change]) -> Self:
        return replace(self, loose={**self.loose, self.shown: (*self.loose.get(self.shown, ()), *changes)})

    def saved(self) -> Self:
        return replace(self, settled=self.edits, loose={})

    def without(self, saved: Edits) -> Self:
        """Drops the edits that the files already hold."""

        def unsaved(edits: Edits) -> Edits:
            remaining = {}
            for name, changes in edits.items():
                remaining[name] = tuple(change for change in changes if change not in saved.get(name, ()))
            return remaining

        settled = {name: edits for name, edits in unsaved(self.settled).items() if edits or name not in saved}
        return replace(self, settled=settled, loose=unsaved(self.loose))

    def kept_as(self, name: str) -> Self:
        """Moves the shown variant's loose edits to a new variant, which is then shown."""
        if not name or not name.isprintable():
            raise InputError("Give the variant a name.")
        if name in self.names:
            raise InputError(f"There is a variant called {name} already; choose another name.")
        changes = self.loose.get(self.shown, ())
        if self.shown != BASE:
            changes = (*self.snapshot.changes_of(self.shown), *self.edits.get(self.shown, ()))
        loose = {other: edits for other, edits in self.loose.items() if other != self.shown}
        return replace(self, shown=name, settled={**self.settled, name: changes}, loose=loose)
