"""A ledger: schedules and payments, from which the days past due are worked out."""

from pydantic import Field

from obligor.settings._section import Section
from obligor.settings._sources import Source


class LedgerSource(Source):
    """The files of one of a ledger's two inboxes."""


class ScheduleSource(LedgerSource):
    """These settings say how the files in inbox/schedules are read. They have contract_id, due_date and
    amount_due, or one row per loan with its terms. Their events and covariates are declared under
    [contracts]."""


class PaymentSource(LedgerSource):
    """These settings say how the files in inbox/payments are read. They have contract_id, payment_date and
    amount_paid, and optionally balance, event and payment_id."""


class LedgerSettings(Section):
    """These settings say how schedules and payments become a monthly history."""

    tolerance: float = Field(default=1.0, ge=0, lt=1e9)
    """A contract whose payments fall short by no more than this amount in all is not late, and one that owes
    no more than this is closed."""
