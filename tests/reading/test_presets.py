"""Made-up loans in the publishers' layouts. The lists of columns owe nothing to the presets' positions."""

import zipfile
from datetime import date

import pytest

from obligor import init_workspace
from obligor.errors import InputError
from obligor.reading import find_deliveries, inspect_file
from obligor.settings import preset_values, validate_settings
from obligor.warehouse import ingest, query

FANNIE = """pool loan period channel seller servicer master_servicer rate current_rate amount issuance_upb
    upb term originated first_payment age months_left adjusted_months_left maturity ltv cltv borrowers dti
    score co_score first_time purpose property units occupancy state msa zip insurance product penalty
    interest_only first_amortising months_to_amortising status history modified insurance_cancelled code"""
FANNIE_ACQUISITION = """loan channel seller rate amount term originated first_payment ltv cltv borrowers dti
    score first_time purpose property units occupancy state zip insurance product co_score"""
FANNIE_PERFORMANCE = """loan period servicer current_rate upb age months_left adjusted_months_left maturity
    msa status modified code"""
FREDDIE_ORIGINATION = """score first_payment first_time maturity msa insurance units occupancy cltv dti
    amount ltv rate channel penalty product state property zip loan purpose term borrowers seller
    servicer"""
FREDDIE_PERFORMANCE = "loan period upb status age months_left repurchased modified code"

LOAN = {
    "seller": "First Bank, N.A.",
    "rate": "6.125",
    "amount": "200000",
    "ltv": "80",
    "cltv": "85",
    "dti": "36",
}
LOAN |= {
    "borrowers": "02",
    "score": "714",
    "channel": "R",
    "purpose": "C",
    "property": "SF",
    "occupancy": "P",
}
LOAN |= {"state": "OH", "term": "360", "units": "1", "msa": "17140", "servicer": "Other"}
READ_AS = {"lender_id": "First Bank, N.A.", "interest_rate": 6.125, "loan_to_value": 80, "debt_to_income": 36}
READ_AS |= {"borrowers": 2, "score": 714, "channel": "R", "purpose": "C", "property_type": "SF"}
READ_AS |= {"occupancy": "P", "region": "OH", "origination_date": date(2007, 1, 1)}
# Each loan's months behind from February 2007, and the code with which it ends.
STORIES = {
    "100000000001": ("0 0 0 0 0 0 0 0", ""),
    "100000000002": ("0 0 1 2 3 4 5 6", ""),
    "100000000003": ("0 0 1 2 2 XX", "01"),
    "100000000004": ("0 0 0 1 2 XX", "03"),
}
FLAGS = [
    ["performing", "performing", "performing"],
    ["performing", "defaulted past_due", "defaulted"],
    ["performing", "performing", "closed"],
    ["performing", "performing", "defaulted event"],
]


def lines(layout, width, records):
    names = layout.split()
    names += [""] * (width - len(names))
    return "".join("|".join((LOAN | record).get(name, "") for name in names) + "\n" for record in records)


def months(period, withheld="190000.00", **constant):
    for loan, (statuses, code) in STORIES.items():
        for age, status in enumerate(statuses.split()):
            upb = "0.00" if status == "XX" else withheld if age < 3 else "190000.00"
            record = {"loan": loan, "period": period.format(age + 2), "age": str(age), "status": status}
            yield record | {"upb": upb, "code": code if status == "XX" else "", **constant}


def loans(**constant):
    return [{"loan": loan, **constant} for loan in STORIES]


def fannie(width):
    return {"2007Q1.csv": lines(FANNIE, width, months("{:02}2007", "0.00", originated="012007"))}


def older_fannie():
    return {
        "Performance_2007Q1.txt": lines(FANNIE_PERFORMANCE, 31, months("{:02}/01/2007", "")),
        "Acquisition_2007Q1.txt": lines(FANNIE_ACQUISITION, 25, loans(originated="01/2007")),
    }


def freddie(performance, origination, *widths):
    return {
        performance: lines(FREDDIE_PERFORMANCE, widths[0], months("2007{:02}")),
        origination: lines(FREDDIE_ORIGINATION, widths[1], loans(first_payment="200702")),
    }


def deliver(folder, files, archive=None):
    if archive:
        with zipfile.ZipFile(folder / archive, "w") as packed:
            for name, text in files.items():
                packed.writestr(name, text)
    else:
        for name, text in files.items():
            (folder / name).write_text(text)


def staged(read, folder, preset):
    settings = validate_settings(preset_values(preset), preset)
    [delivery] = find_deliveries(folder, "contracts", settings)
    return read(delivery, settings=settings)


FREDDIE_NOW = freddie("historical_data_time_2007Q1.txt", "historical_data_2007Q1.txt", 32, 32)


@pytest.mark.parametrize(
    ("preset", "files", "archive"),
    [
        ("fannie-mae", fannie(108), None),
        ("fannie-mae", fannie(113), "2007Q1.zip"),
        ("fannie-mae", older_fannie(), None),
        ("fannie-mae", older_fannie(), "2007Q1.zip"),
        ("freddie-mac", FREDDIE_NOW, None),
        ("freddie-mac", FREDDIE_NOW, "historical_data_2007Q1.zip"),
        ("freddie-mac", freddie("sample_svcg_2007.txt", "sample_orig_2007.txt", 23, 26), "sample_2007.zip"),
    ],
)
def test_each_mortgage_layout_gives_the_same_flags_and_covariates(tmp_path, preset, files, archive):
    workspace = init_workspace(tmp_path, preset)
    deliver(workspace.inbox / "contracts", files, archive)
    result = ingest(workspace)
    assert (result.rows_loaded, result.rows_quarantined) == (28, 0)
    states = query(
        workspace,
        "select *, concat_ws(' ', status, default_trigger) as flag from relationship_states order by quarter",
    )
    assert list(states.groupby("obligor_id")["flag"].agg(list)) == FLAGS
    states["origination_date"] = states["origination_date"].dt.date
    assert states[list(READ_AS)].drop_duplicates().to_dict("records") == [READ_AS]


@pytest.mark.parametrize(("preset", "files"), [("fannie-mae", older_fannie()), ("freddie-mac", FREDDIE_NOW)])
def test_a_performance_file_reads_alone_but_an_origination_file_does_not(read, tmp_path, preset, files):
    performance, origination = files
    deliver(tmp_path, {performance: files[performance]})
    assert inspect_file(tmp_path / performance).preset == preset
    found = staged(read, tmp_path, preset)
    assert (len(found.rows), set(found.column("score"))) == (28, {None})
    assert "left blank" in found.notes
    (tmp_path / performance).unlink()
    deliver(tmp_path, {origination: files[origination]})
    with pytest.raises(InputError, match="its performance file is not there"):
        staged(read, tmp_path, preset)


def test_freddie_mac_s_codes(read, tmp_path):
    month = {"loan": "F07Q10000001", "period": "200903", "upb": "1000.00", "status": "RA"}
    loan = {"loan": "F07Q10000001", "score": "9999", "dti": "999", "ltv": "999", "borrowers": "99"}
    texts = lines(FREDDIE_PERFORMANCE, 32, [month]), lines(FREDDIE_ORIGINATION, 32, [loan])
    deliver(tmp_path, dict(zip(FREDDIE_NOW, texts, strict=True)))
    [row] = staged(read, tmp_path, "freddie-mac").rows
    assert row["event"] == "repossession"
    assert {row[name] for name in ("score", "debt_to_income", "loan_to_value", "borrowers")} == {None}


def test_a_file_of_another_width_is_refused(read, tmp_path):
    deliver(tmp_path, fannie(90))
    with pytest.raises(InputError, match="90 columns, but the layout combined has 108"):
        staged(read, tmp_path, "fannie-mae")


@pytest.mark.parametrize(("as_of", "lender"), [("20240630", "BankName"), ("6/30/2024", "CDC_Name")])
def test_the_sba_s_current_layout(read, tmp_path, as_of, lender):
    header = f"AsOfDate,Program,BorrName,BorrZip,{lender},GrossApproval,ApprovalDate,FirstDisbursementDate,"
    header += "ProcessingMethod,TermInMonths,NaicsCode,LoanStatus,PaidInFullDate,ChargeOffDate\n"
    ends = {"A": "P I F,3/1/2021,", "B": "CHGOFF,,2022-05-04", "C": "EXEMPT,,", "D": "CANCLD,,"}
    loan = "05036,West,125000.0,1/2/2020,2/3/2020,Preferred Lenders Program,120.0,238220"
    deliver(
        tmp_path, {"foia.csv": header + "".join(f"{as_of}, 7A,{n},{loan},{end}\n" for n, end in ends.items())}
    )
    assert inspect_file(tmp_path / "foia.csv").preset == "sba-foia"
    found = staged(read, tmp_path, "sba-foia")
    assert found.column("obligor_id") == ["A 05036", "B 05036", "C 05036"]
    assert found.column("closing_date") == [date(2021, 3, 1), date(2022, 5, 4), None]
    assert found.column("event") == [None, "charge_off", None]
    assert set(found.column("opening_date")) == {date(2020, 2, 3)}
    assert set(found.column("observed_until")) == {date(2024, 6, 30)}
    assert found.passed_over == {"filtered": 1}


SBA_FATES = {
    "default": ["CHGOFF*", "CHARGED-OFF*", "SOLDCO*", "CLSLN*", "ASSET SALE*"],
    "closed": [
        "P I F",
        "PAID IN FULL",
        "PREPAID IN FULL",
        "PAID IN FULL (LIQ)",
        "CLSLN",
        "SOLDNC",
        "ASSET SALE",
    ],
    "distress": [
        "DELINQ",
        "LIQUID",
        "PURCH(NOT C/O)",
        "PURCHASE PENDING",
        "3 MONTHS PAST DUE",
        ">9 MONTHS PAST DUE",
    ],
    "open": [
        "CURR",
        "CURRENT",
        "EXEMPT",
        "PSTDUE",
        "1 MONTH PAST DUE",
        "DEFERD",
        "IN DEFERMENT",
        "IN CATCH-UP",
    ],
    "unfunded": ["CANCLD", "CANCELED", "COMMIT", "NOT FUNDED"],
}


def test_every_status_of_the_sba_s_7a_and_504_files(tmp_path):
    """A star marks a loan with a charge-off date."""
    text = "AsOfDate,Program,BorrName,BorrZip,CDC_Name,GrossApproval,ApprovalDate,FirstDisbursementDate,"
    text += "TermInMonths,LoanStatus,PaidInFullDate,ChargeOffDate\n"
    for fate, statuses in SBA_FATES.items():
        for status in statuses:
            dates = f"{'3/1/2021' * ('PAID' in status)},{'5/4/2021' * status.endswith('*')}"
            text += f"12/31/2021,504,{fate} {status},94000,West,100,1/2/2020,2/3/2020,18,"
            text += f"{status.strip('*')},{dates}\n"
    workspace = init_workspace(tmp_path, "sba-foia")
    deliver(workspace.inbox / "contracts", {"foia.csv": text})
    result = ingest(workspace)
    assert (result.rows_loaded, result.rows_quarantined, result.reconciliation.new_defaults) == (26, 0, 5)
    ends = "select obligor_id, arg_max(status, quarter) as status from relationship_quarters group by 1"
    fates = query(
        workspace, f"select distinct split_part(obligor_id, ' ', 1), status from ({ends}) order by 1"
    )
    assert fates.to_numpy().tolist() == [
        ["closed", "closed"],
        ["default", "defaulted"],
        ["distress", "performing"],
        ["open", "performing"],
    ]
    assert any("6 rows have the event distress" in warning for warning in result.warnings)
    strict = init_workspace(
        tmp_path / "strict", "sba-foia", {"defaults": {"events": ["charge_off", "distress"]}}
    )
    deliver(strict.inbox / "contracts", {"foia.csv": text})
    assert ingest(strict).reconciliation.new_defaults == 11
