"""In a real Jupyter kernel, where DuckDB and Rich behave otherwise than in a script."""

from jupyter_client.manager import run_kernel

CELL = """
import obligor, pandas as pd
rows = [(number, day, 100.5, 0) for number in range(30) for day in ("2022-03-31", "2022-06-30")]
obligor.fit(pd.DataFrame(rows, columns=["contract_id", "report_date", "balance", "days_past_due"]))
"""


def test_a_cell_shows_bars_and_a_refusal_without_its_traceback(tmp_path, monkeypatch):
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    messages = []
    with run_kernel(startup_timeout=120) as kernel:
        reply = kernel.execute_interactive(CELL, output_hook=messages.append, timeout=300)["content"]
    assert reply["traceback"][0].startswith("InputError: 2022Q2 is too early to publish")
    contents = [message["content"] for message in messages]
    assert any("<progress" in each.get("data", {}).get("text/html", "") for each in contents)
    assert "Loaded 1 delivery" in "".join(each["text"] for each in contents if each.get("name") == "stdout")
    assert not [each for each in contents if each.get("name") == "stderr"]
