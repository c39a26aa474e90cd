"""Connects to a source's database, and words what goes wrong there without its password."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, quote_plus

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, exc, make_url

from obligor.errors import BusyError, ObligorError, SettingsError
from obligor.settings import PASSWORD_VARIABLE, DatabaseSettings
from obligor.workspace import Workspace

ReadSecret = Callable[[str], str]

# Without these, libpq waits for hours on a network that has gone silent.
_LIBPQ_PATIENCE = {"connect_timeout": "30", "keepalives_idle": "60", "keepalives_interval": "10"}
# SQLSTATE: a lost connection, a conflict with a writer or a replica, too many clients, a shutdown.
_PASSING_STATES = ("08", "40", "53300", "57P")
# While connecting, drivers give no code.
_PASSING_WORDS = re.compile(
    r"connection refused|timed out|timeout expired|can't connect|unreachable|no route to host|starting up"
    r"|shutting down|recovery mode|too many (clients|connections)|closed the connection|connection reset"
    r"|temporary failure|database is locked|network error",
    re.IGNORECASE,
)
_REFUSED_LOGIN = re.compile(r"password|authentication|access denied|login failed", re.IGNORECASE)
_MOST_LETTERS_QUOTED = 400


@dataclass(frozen=True)
class Database:
    """Where one source's rows come from."""

    source: str
    url: URL
    """Without the password."""
    password: str | None = field(repr=False)
    password_advice: str

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """A connection that commits nothing. Call `explain` with whatever it raises."""
        engine = self._engine()
        connection = engine.connect()
        try:
            yield connection.execution_options(postgresql_readonly=True)
        finally:
            with suppress(exc.SQLAlchemyError):  # it may be lost already
                connection.close()

    def explain(self, error: Exception, *, was_connected: bool) -> ObligorError:
        """An error of the driver's as one of ours, which is a BusyError if another try may succeed."""
        cause = getattr(error, "orig", None) or error
        words = self._without_password(" ".join(str(cause).split()))[:_MOST_LETTERS_QUOTED]
        words = words.rstrip(". ") or type(cause).__name__
        state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
        failed = f"The source {self.source} could not be pulled from {self.url}"
        if not was_connected and _REFUSED_LOGIN.search(words):
            return SettingsError(f"{failed}: {words}. Check the user in the url. {self.password_advice}")
        is_lost = getattr(error, "connection_invalidated", False) or state.startswith(_PASSING_STATES)
        if is_lost or (not state and _PASSING_WORDS.search(words)):
            return BusyError(f"{failed}: {words}.")
        remedy = (
            f"Mend the query under [database.sources.{self.source}]: it must be one SELECT that can stand in "
            "brackets"
            if was_connected
            else "Check the url under [database]"
        )
        return SettingsError(f"{failed}: {words}. {remedy}.")

    def _engine(self) -> Engine:
        try:
            url = self.url.set(password=self.password)
            if url.get_driver_name().startswith("psycopg"):
                url = url.set(query=_LIBPQ_PATIENCE | dict(url.query))
            engine = create_engine(url, poolclass=NullPool)
        except (ImportError, exc.NoSuchModuleError) as error:
            remedy = (
                "Install obligor with its postgresql extra, and start the url with postgresql://"
                if self.url.get_backend_name() in ("postgresql", "postgres")
                else "Check how the url starts, and install the driver that SQLAlchemy's manual names for it"
            )
            raise SettingsError(
                f"The source {self.source} needs a driver for {self.url.drivername}, which is not installed "
                f"({error}). {remedy}."
            ) from None
        if engine.dialect.is_async:
            raise SettingsError(
                f"The source {self.source} names {self.url.drivername}, a driver for asyncio. Start its url "
                f"with {self.url.get_backend_name()}:// instead."
            )
        return engine

    def _without_password(self, text: str) -> str:
        if self.password:
            for spelling in (self.password, quote(self.password, safe=""), quote_plus(self.password)):
                text = text.replace(" ".join(spelling.split()) or spelling, "***")
        return text


def database_of(workspace: Workspace, name: str, read_secret: ReadSecret | None) -> Database:
    """A source's database, with its password looked up."""
    settings = workspace.settings.database
    url = _url(workspace, name, str(settings.completed(name).url))
    password, advice = _password(settings, name, read_secret) if url.username else (None, "")
    return Database(name, url, password, advice or "Name one before the host, as in reader@host.")


def _url(workspace: Workspace, name: str, text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise SettingsError(
            f"The url of the source {name} cannot be read. Write it as dialect://user@host:port/database."
        ) from None
    if url.drivername in ("postgresql", "postgres"):  # SQLAlchemy's own choice depends on its version
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or "uri" in url.query:
        return url
    path = workspace.root / Path(url.database or "").expanduser()
    if not path.is_file():  # SQLite would make an empty one
        raise SettingsError(
            f"The source {name} is in {path}, which is not a file. Check the url: sqlite:///loans.db lies in "
            "the workspace, and sqlite:////data/loans.db starts from the root."
        )
    return url.set(database=str(path))


def _password(
    settings: DatabaseSettings, name: str, read_secret: ReadSecret | None
) -> tuple[str | None, str]:
    """The password if there is one, and what to say if the database refuses it."""
    source = settings.completed(name)
    if secret := source.password_secret:
        if read_secret is None:
            raise SettingsError(
                f"The password of the source {name} is the Prefect secret {secret}. Use `obligor pull` or a "
                "flow, or pass read_secret."
            )
        return read_secret(secret), f"The password came from the Prefect secret {secret}: check it."
    if settings.sources[name].url and not source.password_variable:
        return None, f"No password was sent: set password_variable under [database.sources.{name}]."
    variable = source.password_variable or PASSWORD_VARIABLE
    if password := os.environ.get(variable):
        return password, f"The password came from the environment variable {variable}: check it."
    if source.password_variable:
        raise SettingsError(
            f"The environment variable {variable} is not set. Set it to the password of the source {name}, "
            "wherever obligor runs."
        )
    return None, f"No password was sent: put it in the environment variable {variable}."
