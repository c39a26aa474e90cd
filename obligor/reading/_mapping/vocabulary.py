"""The words that loan systems use for our columns."""

import re
import unicodedata

_SHORT_FOR = {
    "account": "acct acc accnt",
    "amount": "amt amnt am",
    "balance": "bal blnc",
    "borrower": "borr bor brwr",
    "charge": "chg chrg",
    "chargeoff": "chgoff chrgoff",
    "code": "cd cde",
    "contract": "contr ctr cntrct",
    "current": "cur curr",
    "customer": "cust cus",
    "date": "dt dte dat",
    "default": "def dflt deflt",
    "delinquent": "del dlq delq dq delinq dlnq delinquency",
    "disbursed": "disb disbursal disbursement",
    "flag": "flg ind indicator yn",
    "instalment": "installment instal install inst emi",
    "interest": "int",
    "loan": "ln",
    "maturity": "mat matur mature matures",
    "months": "mths mos mnths",
    "month": "mth mnth",
    "next": "nxt",
    "number": "no num nbr nr nb",
    "original": "orig org",
    "outstanding": "os outst outstd",
    "payment": "pmt pymt pymnt paymt repayment",
    "principal": "prin princ prncp principle",
    "report": "rpt reporting",
    "scheduled": "sched sch schedule",
    "status": "stat sts",
    "through": "thru",
    "transaction": "txn trans tran trx",
}
_IN_FULL = {short: word for word, shorts in _SHORT_FOR.items() for short in shorts.split()}
# Words that a name can carry in front or behind without meaning anything else.
_PADDING = re.compile(
    r"^(the|loan|account|contract|facility|note|lease|total) (?=.)| (usd|eur|gbp|lcy|at|utc)$"
)

_ID = "(id|identifier|number|code|key|ref|reference)"
_DATE = "(date|on|d|month)"
_OPENED = (
    "originat(ion|ed)|original|open(ed|ing)?|start(ed)?|book(ing|ed)|disbursed?|fund(ing|ed)|issued?|issuance"
    "|inception|drawdown|grant(ed)?|activat(ion|ed)|commencement|boarding"
)
_OPENING = (
    f"(first|date)?({_OPENED}){_DATE}?",
    f"(contract|note|loan|agreement|value|approv(al|ed)|effective|created?|signed|release){_DATE}|vintage",
    f".*({_OPENED}).*{_DATE}",
)
_LOAN = "contract|loan|account|facility|lease|note|agreement|asset|credit|deal|card|mortgage|exposure"
_BORROWER = "obligor|borrower|customer|client|debtor|counterparty|company|firm|cif|lessee|party"
_LATE = "pastdue|late|overdue|delinquent|(in)?arrears?|behind"
_LOST = "default(ed)?|charged?off|writ(e|ten)off|bankrupt(cy)?|repo(ssess(ion|ed))?|loss"
_PAID = "close|closed|closing|closure|payoff|paid(off|out|infull)|terminat(ion|ed)|repaid"

# For each of our columns, patterns for a name without spacing, likeliest first. The third is a loose one.
PATTERNS = {
    "lender_id": (
        f"(lender|bank|institution|creditor|lessor|originator){_ID}",
        "(lender|bank|institution|creditor|lessor|originator)(name)?",
    ),
    "obligor_id": (f"({_BORROWER}|member){_ID}", f"({_BORROWER})(name)?"),
    "contract_id": (f"({_LOAN})(account|sequence)?{_ID}", f"({_LOAN}|id|ref|reference)"),
    "report_date": (
        "(monthly|date)?(report|asof|asat|snapshot|statement|cutoff|extract|observation|position|processing"
        f"|business|balance|data|file|run)({_DATE}|period)?",
        "(report)?(period|month|quarter)(end|ending)?(date)?|date|eom(date)?|yyyymm(dd)?|yearmonth",
    ),
    "balance": (
        "(current|outstanding|ending|end|closing|unpaid|ledger|book|gross)?(actual|principal|loan)?"
        "(balance|upb)(amount|outstanding)?",
        "(current|amount|principal|capital)?outstanding(amount|principal|capital)?|exposure"
        "|(current|remaining|unpaid)principal|amountowed|owed",
        "(?!.*(original|begin|open|start|prior|prev|interest|fee|escrow|avg|average|due|arrear|revol|off|month))"
        ".*(balance|outstanding).*",
    ),
    "days_past_due": (
        f"(current|number)?(dpd|days?({_LATE}))",
        f"(dpd|delinquent|age?ing|{_LATE})(days|bucket|band)?|daysdue",
        f"(?!.*(max|worst|prior|prev|times|count|ever|last))(.*dpd.*|.*days.*({_LATE}).*|.*({_LATE}).*days.*)",
    ),
    "months_past_due": (
        f"mpd|mia|(number)?(months|payments|cycles|instalments)({_LATE}|missed)",
        f"({_LATE}|missed)(months|payments|cycles|instalments)",
    ),
    "event": (
        "(credit|default)?event(type|code|name)?s?",
        "default(reason|type)|(current|final)?(status|outcome|disposition)(code|desc|description)?"
        f"|(loan|account|contract)state|(is|has)?({_LOST}|bad(loan)?)(flag)?",
    ),
    "naics": (".*naics.*", "industrycode"),
    "sector": ("(industry|sector)(name|group)?",),
    "region": (
        f"({_BORROWER}|property|addr|address)?(region|state|province|county)(code|name)?",
        ".*geographic.*",
    ),
    "score": (f"({_BORROWER}|original|origination)?((credit|risk|bureau|fico|application)?score|fico)",),
    "origination_date": _OPENING,
    "opening_date": _OPENING,
    "amount": (
        "(original|origination|initial|loan|financed|funded|disbursed)(loan|principal)?"
        "(amount|balance|principal|upb)|amount(financed|funded|disbursed|lent|borrowed)",
        "(approved|granted|sanctioned|principal|face|gross)?amount(approved|granted)?|principal|advance"
        "|(credit)?limit|commitment(amount)?",
        ".*(original|financed|funded|disbursed|approv).*(amount|balance|principal|gross).*",
    ),
    "closing_date": (
        f"(date|actual)?({_PAID}|settle(d|ment)|redemption|redeemed|end){_DATE}?",
        f"last(payment|pay|paid){_DATE}",
    ),
    "event_date": (
        f"(date)?(event|{_LOST}){_DATE}?|(co|wo)date",
        f"status(change)?{_DATE}",
        f".*({_LOST}).*{_DATE}",
    ),
    "observed_until": (f"(asof|asat|cutoff|extract|observed(to|through)?|report|snapshot|data){_DATE}?",),
    "date": (".*(date|on|d)|time",),
    "series": ("(series|indicator|variable)(name|code)?",),
    "available_on": (f"(release|released|publication|published|vintage){_DATE}?",),
    "period_end": (f"(period|fiscalyear|year|statement)(end|ending)?{_DATE}?|fye|date",),
    "filing_date": (f"(filed|filing|received){_DATE}?",),
    "revenue": ("(net|total)?(sales|revenues?|turnover)",),
    "share_price": ("(adj|adjusted)?(close|price)",),
    "shares_outstanding": ("shares",),
    "market_value": ("marketcap.*",),
    "next_due_date": (
        f"(next|oldest|earliest)(unpaid)?(payment|instalment)?due{_DATE}?|(date)?next(payment)?due",
        f"next(payment|instalment){_DATE}|(payment)?due{_DATE}",
    ),
    "paid_through_date": (f"paid(through|to|upto|until){_DATE}?|ddlpi",),
    "due_date": (
        f"(date)?(payment|instalment)?due{_DATE}?",
        f"(scheduled|instalment|expected)(payment)?{_DATE}",
    ),
    "amount_due": (
        "(amount|payment|instalment|total)due|due(amount|total)",
        "(scheduled|instalment|expected)(payment)?(amount)?",
    ),
    "payment_date": (
        f"(date)?(actual)?(payment|paid|pay|receipt|received|collection){_DATE}|date(paid|received|payment)",
        f"(transaction|posting|posted|post|value|entry|effective){_DATE}",
    ),
    "amount_paid": (
        "(actual)?amount(paid|received|collected|payment)|(actual)?(payment|paid|pay|received|receipt)amount",
        "payments?|paid|received|collected|receipts?|transactionamount",
    ),
    "payment_id": (f"(payment|transaction|receipt|entry){_ID}",),
    "first_due_date": (f"(original|date)?first(payment|instalment|pay|due)(due)?{_DATE}?",),
    "instalment": (
        "(monthly|regular|scheduled|contractual)?instalment(amount)?"
        "|(monthly|regular|scheduled|contractual)payment(amount)?",
        "payment(amount)?|pi(payment|amount)?",
        "(?!.*(next|last)).*(scheduled|monthly|regular)payment(amount)?",
    ),
    "interest_rate": ("(original|annual|nominal|note)?(interest)?rate(percent(age)?|pct|pa)?|apr|coupon",),
    "credit_limit": ("(current|approved|credit|overdraft)?limit(amount)?|creditline|commitment(amount)?",),
    "written_off_amount": (
        "(gross)?(charged?off|writ(e|ten)off)(principal)?(amount|principal)|amount(charged|written)off",
    ),
    "recovered_amount": ("recoveries|recover(y|ed)amount|amountrecovered",),
    "maturity_date": (f"(date|original|scheduled)?(maturity|expiry|expiration){_DATE}?",),
    "term_months": (
        "(original)?(loan)?(term|tenor|tenure|duration)(in)?(months)?",
        "number(payments|instalments)",
    ),
    # These are none of our columns. A missing one of ours can be worked out from them.
    "last_payment_date": (f"(date)?(last|latest|final)(payment|pay|paid)(received)?{_DATE}?",),
    "remaining_months": (
        "remaining(term|months|payments|instalments).*|(term|months|payments)(remaining|left)",
    ),
    "transaction_type": ("(transaction|entry|posting)(type|code|kind|description)|type|kind",),
    "frequency": ("(payment|instalment)?freq(uency)?",),
    "months_on_book": ("mob|months?onbooks?|age(in)?(months)?|seasoning",),
    "lateness_code": (
        f"(current)?(loan)?(payment|pay|performance|{_LATE})(status|state|code|level|stage|class|category|cycle)"
        "(code)?|bucket",
    ),
}


def words_of(name: str) -> list[str]:
    """A name's words, written out: `OrigPrinBal` has original, principal and balance."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    words = re.findall(r"[^\W\d_]+|\d+", spaced.replace("#", " number ").casefold())
    return [_IN_FULL.get(word, word) for word in words]


def spellings_of(name: str) -> set[str]:
    """The forms of a name that the patterns are tried on. A unit in brackets is no part of it."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    written_out = re.sub(r"^(date|number) of ", r"\1 ", " ".join(words_of(bare)))
    forms = (re.sub(r"[\W_]", "", bare.casefold()), written_out, _PADDING.sub("", written_out))
    return {form.replace(" ", "") for form in forms}
