"""The Chinook Technical Committee's stocks, fisheries, rates and files, as assumptions."""
