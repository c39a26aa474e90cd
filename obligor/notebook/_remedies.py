"""Rewords the pipeline's remedies, which speak of a settings file and an inbox, for a call of `fit`."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from obligor.errors import ObligorError
from obligor.reading import find_deliveries, inspect_file
from obligor.workspace import Workspace

_INSPECT = re.compile(r" `obligor inspect FILE` proposes the lines\.")
_SETTINGS = (
    'In obligor.fit, [contracts.columns] is columns={"our_name": "Your column"}, and any other [table] of '
    'obligor.toml is settings={"table": {"key": value}}.'
)


@contextmanager
def in_terms_of_the_call(workspace: Workspace) -> Iterator[None]:
    """An error keeps its class and its cause. The workspace that it would point to is about to go."""
    try:
        yield
    except ObligorError as error:
        text = re.sub(
            rf" in {re.escape(str(workspace.inbox))}[/\\](\w+)", r" in the argument \1", str(error)
        ).replace("--allow-missing, or allow_missing under [schedule]", "allow_missing=True")
        proposal = _proposal(workspace) if _INSPECT.search(text) and "[contracts." in text else None
        lines = [_INSPECT.sub("", text)]
        if proposal:
            lines.append(f"In obligor.fit, this may do. Check each name: {proposal}")
        elif re.search(r"obligor\.toml|under \[", text):
            lines.append(_SETTINGS)
        error.args = ("\n".join(lines),)
        raise


def without_queries(summary: str) -> str:
    """An ingest's summary, for when its warehouse is not kept."""
    summary = summary.replace('`obligor query "from data_warnings"`', '.table("data_warnings")')
    return re.sub(r"`obligor query .*?`", r"\g<0> in the workspace that folder=... keeps", summary)


def _proposal(workspace: Workspace) -> str | None:
    """What `obligor inspect` would propose for the first table of contracts, as an argument."""
    with suppress(ObligorError):
        for delivery in find_deliveries(workspace.inbox / "contracts", "contracts", workspace.settings)[:1]:
            found = inspect_file(delivery.path, workspace.settings)
            if found.preset:
                return f"preset={json.dumps(found.preset)}"
            proposed = {each["column"]: each["source"] for each in found.columns if each["is_proposed"]}
            if proposed and not found.missing:
                columns = dict(workspace.settings.contracts.columns) | proposed
                return f"columns={json.dumps(columns, ensure_ascii=False)}"
    return None
