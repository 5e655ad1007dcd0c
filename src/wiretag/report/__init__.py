"""Pages and workbooks from finished tables. No estimate is made here."""
