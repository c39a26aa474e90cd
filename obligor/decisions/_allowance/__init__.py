"""The loss allowance, under CECL and IFRS 9."""
