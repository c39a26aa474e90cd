"""The forecasts that need no model: their names among a backtest's specifications, and in words."""

RULES = {
    "(last quarter)": "last quarter's default rate",
    "(last year)": "last year's default rate",
    "(mean so far)": "the mean default rate so far",
}
