"""The flags that name a staff list and say how to read it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from jaxmpp.cli.options import flag
from jaxmpp.errors import InputError

if TYPE_CHECKING:
    from jaxmpp.io.roster import RosterOptions

_STAFF = "From a staff list"


@dataclass(frozen=True)
class Staff:
    staff: Annotated[
        Path | None, flag("--staff", "ROSTER", "A table with a row for each person.", _STAFF)
    ] = None
    role_column: Annotated[str | None, flag("--role-column", "NAME", "Each role becomes a type.", _STAFF)] = (
        None
    )
    fte_column: Annotated[str | None, flag("--fte-column", "NAME", "The share of full time.", _STAFF)] = None
    pay_column: Annotated[str | None, flag("--pay-column", "NAME", "What each is paid.", _STAFF)] = None
    start_column: Annotated[str | None, flag("--start-column", "NAME", "When each started.", _STAFF)] = None
    leaving_column: Annotated[str | None, flag("--leaving-column", "NAME", "When each left.", _STAFF)] = None
    pay_per: Annotated[
        str | None, flag("--pay-per", "UNIT", "year, month, week, hour or period.", _STAFF)
    ] = None
    weekly_hours: Annotated[float, flag("--weekly-hours", "N", "Full time, for pay by the hour.", _STAFF)] = (
        40
    )
    as_of: Annotated[str | None, flag("--as-of", "DATE", "When to count. Default: today.", _STAFF)] = None
    staff_sheet: Annotated[str | None, flag("--staff-sheet", "NAME", "The workbook's sheet.", _STAFF)] = None

    def roster(self, date_order: str | None) -> "tuple[Path, RosterOptions] | None":
        from jaxmpp.io.roster import RosterOptions

        given = {name: value for name, value in asdict(self).items() if value != getattr(Staff, name)}
        if not self.staff:
            if given:
                raise InputError(
                    f"--{next(iter(given)).replace('_', '-')}: is for a staff list; add --staff ROSTER."
                )
            return None
        columns = {
            name.removesuffix("_column"): value for name, value in given.items() if name.endswith("_column")
        }
        return self.staff, RosterOptions(
            columns, self.pay_per, self.weekly_hours, self.as_of, self.staff_sheet, date_order
        )
