"""Tables whose rows carry no date: it is in the headers, or in the name of the file."""
