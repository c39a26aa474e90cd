"""The public books, against counts taken straight from their files, and a preset on made-up rows."""

import pandas as pd
from public_data import public_data


def test_lending_club_is_known_and_every_charge_off_is_a_default(set_up, defaults_of):
    [path] = public_data("lending_club").glob("*.csv")
    setup = set_up(path)
    loans = pd.read_csv(path, parse_dates=["issue_d", "last_pymnt_d"])
    lost = loans[loans["loan_status"].str.endswith("Charged Off")]
    quarters = (lost["last_pymnt_d"].fillna(lost["issue_d"]) + pd.DateOffset(months=4)).dt.to_period("Q")
    assert setup.leaks.keys() == {"loan_status", "last_pymnt_d", "recoveries", "total_rec_prncp"}
    assert defaults_of(setup) == set(zip(lost["loan"].astype(str), quarters.astype(str), strict=True))


def test_the_sba_s_overwritten_term_is_found_by_its_cells(set_up):
    setup = set_up(public_data("sba"))
    assert "sba-foia" in setup.tables[0]
    assert "AUC" in setup.leaks["TermInMonths"]
    assert not setup.questions


def test_lending_club_s_own_layout(files, set_up, defaults_of):
    header = (
        "id,funded_amnt,term,int_rate,annual_inc,issue_d,loan_status,purpose,addr_state,dti,inq_last_6mths"
    )
    rows = [
        "Notes offered by Prospectus",
        f"{header},revol_util,last_pymnt_d",
        "7,5000, 36 months, 10.65%,24000,Dec-2011,Fully Paid,car,AZ,27.65,1,83.7%,Jan-2013",
        "8,2500, 60 months, 15.27%,30000,Dec-2011,Charged Off,car,GA,1,5,9.4%,Apr-2012",
        "9,2400, 36 months, 15.96%,12252,Nov-2011,Current,other,IL,8.72,2,98.5%,Jun-2013",
        "",
        "Total amount funded in policy code 1: 9900",
    ]
    (files / "LoanStats3a.csv").write_text("\n".join(rows))
    setup = set_up()
    assert "lending-club" in setup.tables[0]
    assert defaults_of(setup) == {("8", "2012Q3")}
