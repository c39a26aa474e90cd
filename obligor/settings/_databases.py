"""The databases that deliveries are pulled from."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from obligor.settings._section import VARIABLE_NAME, Section, holds_password

PASSWORD_VARIABLE = "OBLIGOR_DATABASE_PASSWORD"
_EXAMPLE_URL = "postgresql://reader@db.example.com/loans"


def _url(text: str) -> str:
    if holds_password(text):
        raise ValueError(
            "it holds a password, which does not belong in this file. Take that out, and put it in the "
            f"environment variable {PASSWORD_VARIABLE}, or in a Prefect secret that password_secret names"
        )
    if not re.match(r"[\w+]+://", text):
        raise ValueError(f'write a SQLAlchemy URL, such as "{_EXAMPLE_URL}" or "sqlite:///loans.db"')
    return text


def _name(text: str) -> str:
    if not re.fullmatch(VARIABLE_NAME, text):
        raise ValueError("write the name under which the password is kept, and not the password")
    return text


Url = Annotated[str, AfterValidator(_url)]
PasswordName = Annotated[str, AfterValidator(_name)]


class DatabaseSource(Section):
    """One query, whose rows are delivered to an inbox."""

    query: str = Field(pattern=r"\w")
    """This SELECT, in the database's own dialect, gives all the rows that there are. The condition for recent
    quarters is added to it."""
    inbox: str | None = None
    """The rows are read as a file in this inbox would be, such as "contracts" or "macro". If this is unset,
    the source's name is the inbox."""
    url: Url | None = None
    """The source is in this database, in place of the one under [database]. It then takes no password from
    there."""
    password_variable: PasswordName | None = None
    """This environment variable holds the source's own password."""
    password_secret: PasswordName | None = None
    """This Secret block of Prefect holds the source's own password."""
    lookback_quarters: int | None = Field(default=None, ge=0)
    """The source looks back this far in place of `lookback_quarters` under [database]."""


class DatabaseSettings(Section):
    """These settings say what is pulled from a database before each run. Changing them publishes nothing,
    unless other rows arrive."""

    url: Url | None = Field(default=None, examples=[_EXAMPLE_URL])
    """The database has this SQLAlchemy URL, which may not hold a password. The path of a SQLite file starts
    from the workspace."""
    password_variable: PasswordName | None = Field(default=None, examples=["LOANS_PASSWORD"])
    """This environment variable holds the password. If this is unset, OBLIGOR_DATABASE_PASSWORD is used where
    it exists."""
    password_secret: PasswordName | None = Field(default=None, examples=["loans-password"])
    """The Secret block of this name in Prefect holds the password, in place of the environment."""
    lookback_quarters: int = Field(default=4, ge=0)
    """After the first pull, only the latest quarter that was pulled, this many before it, and anything newer
    are read. Rows that were restated or deleted there take effect. `obligor pull --full` reads all again."""
    sources: dict[str, DatabaseSource] = Field(
        default_factory=dict, examples=[{"contracts": {"query": "select * from month_end_loans"}}]
    )
    """Each source is a query whose rows are delivered to an inbox. Its name is part of its deliveries'
    paths."""

    @field_validator("sources")
    @classmethod
    def _can_name_folders(cls, sources: dict[str, DatabaseSource]) -> dict[str, DatabaseSource]:
        for name in sources:
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name):
                raise ValueError(f"write the name {name!r} with letters, digits and underscores only")
        if len({name.lower() for name in sources}) < len(sources):
            raise ValueError("two names differ only in their case: rename one")
        return sources

    @model_validator(mode="after")
    def _say_where_and_how(self) -> Self:
        for name, source in self.sources.items():
            if not (source.url or self.url):
                raise ValueError(f"the source {name!r} has no url: set one under [database]")
        tables: list[DatabaseSettings | DatabaseSource] = [self, *self.sources.values()]
        if any(table.password_variable and table.password_secret for table in tables):
            raise ValueError("both password_variable and password_secret are set: keep one")
        return self

    def completed(self, name: str) -> DatabaseSource:
        """A source, with what it leaves unset taken from this table."""
        source = self.sources[name]
        shared = {"inbox": name, "url": self.url, "lookback_quarters": self.lookback_quarters}
        if not (source.url or source.password_variable or source.password_secret):
            shared |= {"password_variable": self.password_variable, "password_secret": self.password_secret}
        return source.model_copy(update=shared | source.model_dump(exclude_none=True))
