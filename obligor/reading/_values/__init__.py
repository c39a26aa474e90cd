"""From cells to values: numbers, dates, codes and text."""
