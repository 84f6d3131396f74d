"""Reading a book of trades, pricing it, and the tables of results."""
