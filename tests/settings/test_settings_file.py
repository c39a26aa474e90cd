"""The short file of a new workspace, and the settings in force as `obligor settings` prints them."""

import re
import tomllib

import pytest
from click.testing import CliRunner

from obligor import init_workspace, open_workspace
from obligor.cli import main
from obligor.errors import SettingsError
from obligor.settings import (
    Settings,
    explain_settings,
    list_settings,
    preset_names,
    preset_values,
    render_settings,
    validate_settings,
)

NEW = {
    "champion": "credit_cycle",
    "challengers": [
        *("score", "score_edr", "score_edr_gdp", "score_edr_gdp_change"),
        *("full", "pit", "ttc", "pit_dd", "ttc_dd"),
    ],
}
OWN = {
    "book": {"name": 'Crédit "Nord"\n[model]'},
    "contracts": {"date_order": "dmy", "files": {"north/*.csv": {"first_year": 1950, "decimal": ","}}},
    "sectors": {"naics": {"484": "trucking"}},
    "model": {"cycle": {"long_run_deviation": 0.3}, "covariates": {"paydown": {"effect": "decreasing"}}},
    "validation": {"thresholds": {"auc": [0.7, 0.6]}},
}


def printed(workspace, *arguments):
    return CliRunner().invoke(
        main, ["settings", *arguments, "--workspace", str(workspace.root)], catch_exceptions=False
    )


def read(text):
    return validate_settings(tomllib.loads(text), "The text").model_dump_json()


def test_a_new_file_fits_on_a_screen(tmp_path):
    text = init_workspace(tmp_path).settings_path.read_text()
    assert len(text.splitlines()) <= 45
    assert "`obligor settings`" in text


def test_its_commented_lines_work_once_they_are_set(tmp_path):
    workspace = init_workspace(tmp_path)
    text = re.sub(r"(?m)^# ", "", workspace.settings_path.read_text())
    assert read(text) == read(render_settings({"model": NEW, "contracts": {"date_order": "dmy"}}))


@pytest.mark.parametrize("own", [{}, OWN])
@pytest.mark.parametrize("preset", [None, *preset_names()])
def test_the_short_file_and_the_printed_ones_mean_the_same_as_the_long_one(tmp_path, preset, own):
    workspace = init_workspace(tmp_path, preset, own)
    expected = read(render_settings({"model": NEW}, preset_values(preset) if preset else {}, own))
    assert workspace.settings.model_dump_json() == expected
    assert read(printed(workspace).stdout) == expected
    assert read(printed(workspace, "--changed").stdout) == expected


def test_every_setting_is_printed_with_its_explanation(tmp_path):
    workspace = init_workspace(tmp_path)
    text = printed(workspace).stdout
    assert text == explain_settings(workspace.settings)
    prose = " ".join(text.replace("## ", "").split())
    assert [each for each in list_settings() if each.explanation not in prose] == []
    assert tomllib.loads(text)["defaults"]["past_due_days"] == 90


def test_only_what_differs_counts_as_changed(tmp_path):
    as_default = {"defaults": {"past_due_days": 90}, "gates": {"min_auc": 0.6}}
    workspace = init_workspace(tmp_path, settings=OWN | as_default)
    assert tomllib.loads(printed(workspace, "--changed").stdout) == OWN | {"model": OWN["model"] | NEW}
    assert "have their defaults" in printed(workspace, "gates", "--changed").stdout


def test_one_section(tmp_path):
    workspace = init_workspace(tmp_path)
    assert list(tomllib.loads(printed(workspace, "model").stdout)) == ["model"]
    assert list(tomllib.loads(printed(workspace, "model.cycle").stdout)["model"]) == ["cycle"]
    assert tomllib.loads(printed(workspace, "model.link").stdout) == {"model": {"link": "logit"}}
    refused = printed(workspace, "mode")
    assert refused.exit_code == 1
    assert "There is no section 'mode'. Choose one of: book, contracts" in refused.stderr


@pytest.mark.parametrize("arguments", [(), ("--changed",)])
def test_secrets_are_kept_in_the_file_and_never_printed(tmp_path, arguments):
    secrets = {
        "schedule": {"failure_webhook": "https://chat.example.com/hooks/s3cret"},
        "compute": {"dask_address": "tls://me:s3cret@cluster.example.com:8786"},
    }
    workspace = init_workspace(tmp_path, settings=secrets)
    assert workspace.settings.schedule.failure_webhook == secrets["schedule"]["failure_webhook"]
    text = printed(workspace, *arguments).stdout
    assert "s3cret" not in text
    assert "failure_webhook is set" in text
    assert "dask_address is set" in text


def test_a_mistyped_secret_is_not_printed_either(tmp_path):
    workspace = init_workspace(tmp_path)
    workspace.settings_path.write_text('[schedule]\nfailure_webhook = "chat.example.com/s3cret"')
    refused = printed(workspace)
    assert "schedule.failure_webhook: write a whole address" in refused.stderr
    assert "s3cret" not in refused.stderr


def test_a_setting_added_without_its_heading_is_shown_the_way(tmp_path):
    path = init_workspace(tmp_path).settings_path
    text = path.read_text()
    path.write_text(f"{text}max_rejected_share = 0.2\n")
    with pytest.raises(SettingsError, match=r"It belongs under \[checks\]. Add that heading"):
        open_workspace(tmp_path)
    path.write_text(f"{text}[checks]\nmax_rejected_share = 0.2\n")
    assert open_workspace(tmp_path).settings.checks.max_rejected_share == 0.2


def test_the_list_explains_every_key_of_the_schema():
    listed = list_settings()
    schema = Settings.model_json_schema()
    keys = {
        name
        for table in schema["$defs"].values()
        for name, field in table["properties"].items()
        if "$ref" not in field
    }
    assert {each.name for each in listed} == keys
    assert [each for each in listed if not re.fullmatch(r"[A-Z]\S*( \S+){4,}\.", each.explanation)] == []
    found = {(each.section, each.name): (each.type, each.default) for each in listed}
    assert len(found) == len(listed)
    assert found["model", "horizons"] == ("whole number, at least 1, at most 16", 8)
    assert found["contracts", "decimal"] == ('"." or ","', None)
    assert found["model.macro.NAME", "lags"] == ("list (whole number)", [0, 1, 2, 4])
